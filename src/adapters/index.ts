export { httpAgent } from './agent/agent.js';
export { dispatcher } from './dispatcher/dispatcher.js';
