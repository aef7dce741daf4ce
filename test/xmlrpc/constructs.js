// The costliest ways to fill a document. Each gives about `size` bytes of what goes inside a <value>.
const times = (piece, size) => piece.repeat(size / Buffer.byteLength(piece));
const array = (items) => `<array><data>${items}</data></array>`;
const each = (value) => (size) => array(times(`<value>${value}</value>`, size));
const member = (name) => `<member><name>${name}</name><value/></member>`;

function numbered(size, make) {
  const pieces = [];
  for (let length = 0; length + make(pieces.length).length <= size;)
    length += pieces[pieces.push(make(pieces.length)) - 1].length;
  return pieces.join('');
}

export const CONSTRUCTS = {
  'empty values': (size) => array(times('<value/>', size)),
  'empty structs': each('<struct/>'),
  'empty arrays': each('<array/>'),
  'arrays of one': each('<array><value/></array>'),
  'empty bytes': each('<base64/>'),
  'single bytes': each('<base64>AA</base64>'),
  nils: each('<nil/>'),
  'long integers': each(`<i8>${'9'.repeat(999)}</i8>`),
  'short dates': each('<dateTime>2000</dateTime>'),
  'numeric names': each(`<struct>${member(1000)}</struct>`),
  'one wide struct': (size) => `<struct>${numbered(size, (index) => member(`k${index}`))}</struct>`,
  'one struct of indices': (size) => `<struct>${numbered(size, (index) => member(index * 1000))}</struct>`,
  'a new name in each struct': (size) =>
    array(numbered(size, (index) => `<value><struct>${member(`k${index}`)}</struct></value>`)),
  'long names': (size) => `<struct>${numbered(size, (index) => member(String(index).padStart(16_400, 'a')))}</struct>`,
  'deep and large': (size) =>
    `${'<array><value>'.repeat(250)}${times('a', size - 9000)}${'</value></array>'.repeat(250)}`,
  entities: (size) => times('a&lt;', size),
  references: (size) => times('&#256;', size),
  'surrogate references': (size) => times('a&#55357;', size),
  'one long reference': (size) => `&#${times('0', size)}65;`,
  'carriage returns': (size) => times('a\r', size),
  'text to escape': (size) => times('>', size),
  'text for a terminal': (size) => times('\x7f', size),
  'spaces in base64': (size) => `<base64>${times('AAA A ', size)}</base64>`,
  instructions: (size) => times('a<??>', size),
  comments: (size) => array(times('<!---->', size)),
  sections: (size) => times('<![CDATA[a]]>', size),
  attributes: (size) => `<string ${times('""', size)}/>`,
  'one long number': (size) => `<double>0.${times('1', size)}</double>`,
  'one long date': (size) => `<dateTime>2000-01-01T00:00:00.${times('1', size)}x</dateTime>`,
  'lines before a flaw': (size) => `${times('\n', size)}<`,
};

export const callWith = (value, method = 'echo') =>
  `<methodCall><methodName>${method}</methodName><params><param><value>${value}</value></param></params></methodCall>`;

/** Whole documents. */
export const CALLS = {
  ...Object.fromEntries(Object.entries(CONSTRUCTS).map(([name, make]) => [name, (size) => callWith(make(size))])),
  noise: (size) => times('<', size) + callWith(''),
  'many params': (size) => callWith(times('</value></param><param><value>', size)),
  'a long method name': (size) => callWith('', times('a.\uffff', size)),
};
