// Threads run the built package, so these tests use it throughout.
import { HttpClient } from 'hawser';
import { afterTest } from '../support/cleanup.js';

export function closing(resource) {
  afterTest(() => resource.close({ force: true }));
  return resource;
}

export const builtClient = (options) => closing(new HttpClient(options));
