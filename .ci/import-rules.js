// ESLint rules for the shape of src/. Imports of types count as much as any, which the usual plugins leave out.
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

const SOURCE = join(import.meta.dirname, '../src');
const fileFor = (importer, specifier) => join(dirname(importer), specifier.replace(/\.js$/, '.ts'));
const graph = new Map();

function importsOf(file) {
  if (!graph.has(file)) {
    const specifiers = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map(({ fileName }) => fileName);
    graph.set(
      file,
      specifiers.filter((each) => each.startsWith('.')).map((each) => fileFor(file, each)),
    );
  }
  return graph.get(file);
}

/** The files that lead from `from` to `to`, if any do. */
function pathBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = pathBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** `judge` gives what is wrong with one import of our own files, if anything is. */
function ruleFor(judge) {
  return {
    meta: { schema: false },
    create: (context) => ({
      ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)'({ source }) {
        if (!source?.value?.startsWith('.')) return;
        const message = judge(context.filename, fileFor(context.filename, source.value), ...context.options);
        if (message) context.report({ node: source, message });
      },
    }),
  };
}

export default {
  rules: {
    'one-way': ruleFor((importer, imported, layers) => {
      const depthOf = (file) => layers.findIndex((layer) => file.startsWith(join(SOURCE, layer, '/')));
      return depthOf(imported) < depthOf(importer) && 'Imports run one way, down the layers in eslint.config.js.';
    }),
    'no-circle': ruleFor((importer, imported) => {
      const circle = pathBetween(imported, importer)?.map((file) => relative(SOURCE, file));
      return circle && `This import closes a circle: ${circle.join(' -> ')}`;
    }),
  },
};
