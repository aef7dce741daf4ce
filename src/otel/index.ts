export { HawserInstrumentation } from './instrumentation.js';
