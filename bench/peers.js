/** The newest undici that runs on this Node. */
export const UNDICI = parseInt(process.versions.node) >= 22 ? 'undici8' : 'undici';
