/** Stands for values in a key without showing them. */
export function fingerprintOf(...values: readonly unknown[]): string {
  return process
    .getBuiltinModule('node:crypto')
    .createHash('sha256')
    .update(JSON.stringify(values))
    .digest('base64url');
}
