// An OpenTelemetry client span for each attempt, with traceparent passed on.
import assert from 'node:assert/strict';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { HttpClient } from 'hawser';
import { startSite } from './support/site.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
const tracer = trace.getTracer('example');

function traced(request, next) {
  const { method, target } = request;
  // A target prints without its query, which may hold a token.
  const attributes = {
    'http.request.method': method,
    'url.full': String(target),
    'server.address': target.hostname,
    'server.port': target.port,
  };
  return tracer.startActiveSpan(method, { kind: SpanKind.CLIENT, attributes }, async (span) => {
    const headers = {};
    propagation.inject(context.active(), headers);
    try {
      const response = await next(request.with({ headers }));
      span.setAttribute('http.response.status_code', response.status);
      if (response.status >= 400) span.setStatus({ code: SpanStatusCode.ERROR });
      return response;
    } catch (error) {
      span.setAttribute('error.type', error.name).setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
    }
  });
}

const received = [];
const site = await startSite(({ headers }, response) =>
  response.writeHead(received.push(headers.traceparent) === 1 ? 503 : 200).end(),
);
const client = new HttpClient({ networkInterceptors: [traced], proxy: false });
await tracer.startActiveSpan('job', (job) => client.get(site).finally(() => job.end()));
await provider.forceFlush();

const spans = exporter.getFinishedSpans();
const job = spans.pop().spanContext();
console.log(received.join('\n'));
assert.deepEqual(
  received,
  spans.map((span) => `00-${job.traceId}-${span.spanContext().spanId}-01`),
);
assert.deepEqual(
  spans.map((span) => [span.parentSpanContext.spanId, span.attributes['http.response.status_code']]),
  [
    [job.spanId, 503],
    [job.spanId, 200],
  ],
);
await client.close();
