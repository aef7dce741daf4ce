import { get } from 'node:https';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { HttpClient, type HttpResponse } from 'hawser';
import { dispatcher, httpAgent } from 'hawser/adapters';
import { httpCache } from 'hawser/cache';
import { HawserInstrumentation } from 'hawser/otel';
import { fetchTransport, overrideTransport } from 'hawser/testing';
import { WorkerPool } from 'hawser/workers';
import { XmlRpcClient } from 'hawser/xmlrpc';

export const client = new HttpClient({ cache: httpCache(), interceptors: (inherited) => [...inherited] });
export const instrumentation: Instrumentation = new HawserInstrumentation();
export const rpc = new XmlRpcClient('http://a.test/', { http: client });
export const response: Promise<HttpResponse> = new WorkerPool(client).request('/');
get('https://a.test/', { agent: httpAgent(client) });
export const init = { dispatcher: dispatcher(client) };
overrideTransport(fetchTransport()).restore();

// @ts-expect-error: shows that the types have resolved to more than any.
export const wrong: number = client.cookies;
