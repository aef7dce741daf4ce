import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const versions = parseInt(process.versions.node) >= 22 ? [6, 7, 8] : [6, 7];

// Node's own fetch takes its dispatcher from the same global, so it must be the first to fill it.
void new Response();

/** Each version of undici that runs on this Node, with its name. */
export const UNDICIS = versions.map((version) => [`undici ${version}`, require(`undici${version}`)]);
