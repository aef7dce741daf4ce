import assert from 'node:assert/strict';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { HttpClient } from 'hawser';
import { HawserInstrumentation } from 'hawser/otel';

const { secure, ca } = JSON.parse(process.env.SERVERS);
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const unregister = registerInstrumentations({ instrumentations: [new HawserInstrumentation()] });

const traceparent = async () => (await new HttpClient({ tls: { ca } }).get(`${secure}/trace`)).text();
const sent = await traceparent();
const [span] = exporter.getFinishedSpans();
assert.equal(sent, `00-${span.spanContext().traceId}-${span.spanContext().spanId}-01`);
assert.equal(span.attributes['network.protocol.version'], '2');
unregister();
assert.equal(await traceparent(), '');
console.log('ok');
