// Frames as a server would write them, sharing no code with the client.

export const TYPE = {
  data: 0,
  headers: 1,
  priority: 2,
  reset: 3,
  settings: 4,
  push: 5,
  ping: 6,
  goaway: 7,
  window: 8,
  continuation: 9,
};
export const [END_STREAM, ACK, END_HEADERS, PADDED, PRIORITY] = [1, 1, 4, 8, 32];

export const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
export const uint32 = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');

export function frame(type, flags, id, ...payload) {
  const content = bytesOf(...payload);
  return bytesOf(uint32(content.length).subarray(1), [TYPE[type] ?? type, flags], uint32(id), content);
}

export const settings = (values = {}) =>
  frame('settings', 0, 0, ...Object.entries(values).flatMap(([id, value]) => [[0, Number(id)], uint32(value)]));

function string(text) {
  const length = [Math.min(text.length, 127)];
  for (let rest = text.length - 127; rest >= 0; rest = rest < 128 ? -1 : rest >> 7)
    length.push((rest & 127) | (rest < 128 ? 0 : 128));
  return bytesOf(length, text);
}

/** A header block of literals. With `indexed`, each goes into the table. */
export const block = (fields, indexed = false) =>
  bytesOf(
    ...(Array.isArray(fields) ? fields : Object.entries(fields)).flatMap(([name, value]) => [
      [indexed ? 0x40 : 0],
      string(name),
      string(String(value)),
    ]),
  );

/** HEADERS, and as many CONTINUATION frames as the block needs. */
export function headers(id, content, flags = 0) {
  const bytes = Buffer.isBuffer(content) ? content : block(content);
  const count = Math.max(1, Math.ceil(bytes.length / 16_384));
  return bytesOf(
    ...Array.from({ length: count }, (_, at) =>
      frame(
        at ? 'continuation' : 'headers',
        (at ? 0 : flags) | (at === count - 1 ? END_HEADERS : 0),
        id,
        bytes.subarray(at * 16_384, (at + 1) * 16_384),
      ),
    ),
  );
}

export const OK = { ':status': 200 };
export const answer = (id, body = 'ok', fields = {}) =>
  bytesOf(headers(id, { ...OK, ...fields }), frame('data', END_STREAM, id, body));

/** The whole frames at the start of `bytes`, and what is left. */
export function splitFrames(bytes) {
  const frames = [];
  while (bytes.length >= 9 && bytes.length >= 9 + bytes.readUIntBE(0, 3)) {
    const end = 9 + bytes.readUIntBE(0, 3);
    frames.push({
      type: Object.keys(TYPE)[bytes[3]],
      flags: bytes[4],
      id: bytes.readUInt32BE(5),
      payload: bytes.subarray(9, end),
    });
    bytes = bytes.subarray(end);
  }
  return { frames, rest: bytes };
}
