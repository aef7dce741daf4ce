// Writes api/*.api.md from the built declarations. With --check, it fails if they differ from those committed.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const checks = process.argv.includes('--check');
const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));

for (const [entry, target] of Object.entries(exports).filter(([, each]) => each.default)) {
  const { types } = target.default;
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'nodenext',
            target: 'es2023',
            lib: ['es2023', 'esnext.disposable'],
            types: ['node'],
          },
          files: [types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: entry.slice(2) || 'hawser',
        reportFolder: resolve('api'),
        reportTempFolder: resolve('node_modules/.cache/api'),
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, { localBuild: !checks, printApiReportDiff: checks });
  if (!succeeded) process.exitCode = 1;
}
if (process.exitCode && checks) console.error('If the change is meant, and breaks no program, run: npm run api');
