import { isDate, isMap, isPlainObject, isSet } from '../../support/kinds.js';
import { XmlRpcDouble, XmlRpcMarkup } from '../../xmlrpc/codec/wrappers.js';

/** Structured cloning forgets these classes. It does keep identity within one message, so a list can restore them. */
const CLASSES = [Buffer, XmlRpcDouble, XmlRpcMarkup];

export interface PackedValue {
  readonly value: unknown;
  readonly instances: readonly (readonly [instance: object, classIndex: number])[];
}

/** `onForeign` hears of each instance of another class, which will arrive as a plain object. */
export function packValue(value: unknown, onForeign?: (instance: object) => void): PackedValue {
  const instances: [object, number][] = [];
  // A set's iterator goes on to what is added meanwhile.
  const objects = new Set<object>();
  const add = (item: unknown): unknown => typeof item === 'object' && item !== null && objects.add(item);
  add(value);
  for (const object of objects) {
    const isPlain = Array.isArray(object) || isPlainObject(object);
    const index = isPlain ? -1 : CLASSES.findIndex((type) => object instanceof type);
    if (index >= 0) instances.push([object, index]);
    else if (isMap(object) || isSet(object)) for (const item of object.values()) add(item);
    else if (!ArrayBuffer.isView(object) && !isDate(object)) {
      if (!isPlain) onForeign?.(object);
      for (const item of Object.values(object)) add(item);
    }
  }
  return { value, instances };
}

export function unpackValue({ value, instances }: PackedValue): unknown {
  for (const [instance, index] of instances) Object.setPrototypeOf(instance, CLASSES[index]!.prototype as object);
  return value;
}
