export { type MockReply, mockTransport } from './mock-transport.js';
export type { RecordedRequest, Reply, Script } from './reply.js';
export { ScriptedServer, type ScriptedServerOptions } from './scripted-server.js';
