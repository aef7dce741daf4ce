export { type XmlRpcCallOptions, XmlRpcClient, type XmlRpcClientOptions } from './client.js';
export type { Remote } from './proxy.js';

export type { MethodOptions } from './server/methods.js';
export type { XmlRpcContext, XmlRpcServerOptions } from './server/options.js';
export { XmlRpcServer } from './server/server.js';

export { decodeCall, decodeResponse, encodeCall, encodeFault, encodeResponse, xmlRpcCodec } from './codec/codec.js';
export type { XmlRpcCall } from './codec/decode.js';
export { XmlRpcEncodeError, XmlRpcFault, XmlRpcParseError } from './codec/errors.js';
export type { CodecOptions, Dialect } from './codec/options.js';
export { double, rawXml, tagged, type XmlRpcDouble } from './codec/wrappers.js';

export { applyFilter, formatValue } from './notation/filter.js';
export { parseCall, parseValue } from './notation/parse.js';
