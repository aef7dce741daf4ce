import { performance } from 'node:perf_hooks';
import {
  type Attributes,
  context,
  type Histogram,
  type MeterProvider,
  metrics,
  propagation,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type TracerProvider,
} from '@opentelemetry/api';
import { attemptStages } from '../client/ambient.js';
import { VERSION } from '../client/version.js';
import type { Call } from '../message/call.js';
import type { HttpRequest } from '../message/request.js';
import type { Stage } from '../message/stage.js';
import { checkBoolean, checkObject, optional } from '../support/check.js';
import { HttpError } from '../support/errors.js';
import {
  failureAttributes,
  OTHER,
  peerAttributes,
  redactedUrl,
  requestAttributes,
  responseAttributes,
} from './attributes.js';

/** In seconds, as the conventions advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

export interface HawserInstrumentationConfig {
  /** Whether it starts as soon as it is made. Default: `true`. @example false */
  enabled?: boolean;
}

/**
 * A client span and a duration for each attempt of every client in this thread, with the context passed on.
 *
 * @example registerInstrumentations({ instrumentations: [new HawserInstrumentation()] })
 */
export class HawserInstrumentation {
  readonly instrumentationName: string = 'hawser';
  readonly instrumentationVersion: string = VERSION;
  #config: HawserInstrumentationConfig = {};
  #tracerProvider: TracerProvider | undefined;
  #meterProvider: MeterProvider | undefined;
  readonly #histograms = new WeakMap<MeterProvider, Histogram>();
  readonly #attempts = new WeakMap<Call, number>();

  constructor(config: HawserInstrumentationConfig = {}) {
    this.setConfig(config);
    if (this.#config.enabled) this.enable();
  }

  enable(): void {
    attemptStages.add(this.#stage);
  }

  disable(): void {
    attemptStages.delete(this.#stage);
  }

  /** Default: the global one. */
  setTracerProvider(provider: TracerProvider): void {
    this.#tracerProvider = provider;
  }

  /** Default: the global one. */
  setMeterProvider(provider: MeterProvider): void {
    this.#meterProvider = provider;
  }

  getConfig(): HawserInstrumentationConfig {
    return { ...this.#config };
  }

  setConfig(config: HawserInstrumentationConfig): void {
    const { enabled } = checkObject('', config, ['enabled']);
    this.#config = { enabled: optional('enabled', enabled, checkBoolean) ?? true };
  }

  readonly #stage: Stage = async (request, next) => {
    const startedAt = performance.now();
    const common = requestAttributes(request);
    const span = this.#startSpan(request, common);
    let outcome: Attributes = {};
    try {
      const response = await context.with(trace.setSpan(context.active(), span), () => next(withContext(request)));
      outcome = responseAttributes(response);
      span.setAttributes(peerAttributes(response));
      if ('error.type' in outcome) span.setStatus({ code: SpanStatusCode.ERROR });
      return response;
    } catch (error) {
      outcome = failureAttributes(error, request);
      // Only our own messages are known to hold no secret.
      const message = error instanceof HttpError ? error.message : undefined;
      if ('error.type' in outcome) span.setStatus({ code: SpanStatusCode.ERROR, message });
      throw error;
    } finally {
      span.setAttributes(outcome).end();
      this.#durations.record((performance.now() - startedAt) / 1000, { ...common, ...outcome });
    }
  };

  #startSpan(request: HttpRequest, common: Attributes): Span {
    const resends = this.#attempts.get(request.call) ?? 0;
    this.#attempts.set(request.call, resends + 1);
    const isKnown = common['http.request.method'] !== OTHER;
    const attributes = {
      ...common,
      'url.full': redactedUrl(request),
      ...(!isKnown && { 'http.request.method_original': request.method }),
      ...(resends > 0 && { 'http.request.resend_count': resends }),
    };
    const tracer = (this.#tracerProvider ?? trace).getTracer(this.instrumentationName, VERSION);
    return tracer.startSpan(isKnown ? request.method : 'HTTP', { kind: SpanKind.CLIENT, attributes });
  }

  get #durations(): Histogram {
    const provider = this.#meterProvider ?? metrics.getMeterProvider();
    if (!this.#histograms.has(provider)) {
      const options = {
        unit: 's',
        description: 'Duration of HTTP client requests.',
        advice: { explicitBucketBoundaries: BUCKETS },
      };
      const meter = provider.getMeter(this.instrumentationName, VERSION);
      this.#histograms.set(provider, meter.createHistogram('http.client.request.duration', options));
    }
    return this.#histograms.get(provider)!;
  }
}

function withContext(request: HttpRequest): HttpRequest {
  const headers: Record<string, string> = {};
  propagation.inject(context.active(), headers);
  return request.with({ headers });
}
