const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d)`;
const FORMS = [
  String.raw`^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) ${TIME} GMT$`,
  String.raw`^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) ${TIME} GMT$`,
  String.raw`^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) ${TIME} (?<year>\d{4})$`,
];

let patterns: RegExp[] | undefined;

/** The three forms of RFC 9110 section 5.6.7. `Date.parse` takes far more, and some of it as local time. */
export function parseHttpDate(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  patterns ??= FORMS.map((form) => new RegExp(form, 'i'));
  for (const pattern of patterns) {
    const parts = pattern.exec(text)?.groups;
    if (!parts) continue;
    const month = MONTHS.indexOf(parts.month!.toLowerCase());
    const [day, hour, minute, second] = [
      Number(parts.day),
      Number(parts.hour),
      Number(parts.minute),
      Number(parts.second),
    ];
    const midnight = new Date(Date.UTC(fullYear(parts.year!), month, day));
    if (month < 0 || midnight.getUTCDate() !== day || hour > 23 || minute > 59 || second > 60) return undefined;
    return midnight.getTime() + ((hour * 60 + minute) * 60 + second) * 1000;
  }
  return undefined;
}

/** A two-digit year is never more than 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}
