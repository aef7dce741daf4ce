import { quote } from './text.js';

/** One step into a value: a member's name, or an index. */
export type Step = string | number;

const STEPS_SHOWN = 16;

export function formatPath([root = '', ...steps]: readonly Step[]): string {
  const format = (step: Step): string => {
    if (typeof step === 'number') return `[${step}]`;
    return /^[A-Za-z_$][\w$]{0,59}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
  };
  return root + steps.slice(0, STEPS_SHOWN).map(format).join('') + (steps.length > STEPS_SHOWN ? '...' : '');
}
