// Damages sound documents and notation, and checks that reading them ends in a value or in our own error.
import fc from 'fast-check';
import { decodeCall, decodeResponse, encodeResponse, formatValue, parseCall, parseValue } from 'hawser/xmlrpc';
import { CONSTRUCTS } from './constructs.js';

const VALUE = {
  id: 1,
  1000: [1.5, true, null, 2n ** 60n],
  at: new Date(0),
  bytes: Buffer.from('rope'),
  text: '<é&\r>',
};
const inReply = (value) => `<methodResponse><params><param><value>${value}</value></param></params></methodResponse>`;
const DOCUMENTS = [
  String(encodeResponse(VALUE)),
  String(encodeResponse(Array(40).fill(VALUE))),
  '<methodCall><methodName>m</methodName><params><param><value>a</value></param></params></methodCall>',
  '<methodResponse><fault><struct><member><name><value>faultCode</value></name><value>1</value></member></struct></fault></methodResponse>',
  ...Object.entries(CONSTRUCTS)
    .filter(([name]) => !name.startsWith('deep'))
    .map(([, make]) => inReply(make(200))),
];
const TAGS = 'value array data struct member name fault param params methodName string i8 base64 nil'.split(' ');
const XML_DEBRIS = [
  ...TAGS.flatMap((tag) => [`<${tag}>`, `</${tag}>`, `<${tag}/>`]),
  ...'< & ; &# &#x " \r \0 <![CDATA[ ]]> <!-- --> <? ?> <!DOCTYPE 9 . -'.split(' '),
];
const NOTATION = [formatValue(VALUE, { format: 'func' }), `m(${formatValue(VALUE)}, 'a', double(inf))`];
const NOTATION_DEBRIS = [...'[]{}(),=:"\'\\ 9.e-', 'date(', 'base64(', 'double('];

/** Each edit cuts some text out, and puts in some debris, perhaps many times over. */
function damaged(texts, debris) {
  const edit = fc.tuple(fc.nat(), fc.nat(12), fc.constantFrom('', ...debris), fc.constantFrom(1, 1, 1, 2, 3000));
  return fc.tuple(fc.constantFrom(...texts), fc.array(edit, { maxLength: 3 })).map(([text, edits]) =>
    edits.reduce((soFar, [place, length, insert, times]) => {
      const at = place % (soFar.length + 1);
      return soFar.slice(0, at) + insert.repeat(times) + soFar.slice(at + length);
    }, text),
  );
}

export function fuzz(seed, numRuns) {
  const tally = { read: 0, refused: 0 };
  function attempt(read) {
    try {
      formatValue(read());
      tally.read++;
    } catch (error) {
      if (error.name !== 'XmlRpcParseError' && error.name !== 'XmlRpcFault') throw error;
      tally.refused++;
    }
  }
  const options = fc.constantFrom(
    {},
    { strict: true },
    { keepDoubles: true },
    { dialect: 'homematic' },
    { dialect: 'wordpress', timeZone: '+02' },
  );
  const property = fc.property(
    damaged(DOCUMENTS, XML_DEBRIS),
    options,
    damaged(NOTATION, NOTATION_DEBRIS),
    (xml, given, notation) => {
      attempt(() => (xml.includes('methodCall') ? decodeCall : decodeResponse)(Buffer.from(xml), given));
      attempt(() => (notation.startsWith('m') ? parseCall : parseValue)(notation));
    },
  );
  fc.assert(property, { seed, numRuns });
  console.log(JSON.stringify(tally));
}
