import { HttpResponse } from 'hawser';

const body = Buffer.alloc(100_000, 'x');

export const clientOptions = { interceptors: [async (request) => new HttpResponse({ request, body })] };
