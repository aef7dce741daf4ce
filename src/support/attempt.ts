/** A user's function may throw at once, or not return a promise. */
export function attempt<T>(work: () => T | Promise<T>): Promise<T> {
  return new Promise((resolve) => resolve(work()));
}
