const MOST_REMEMBERED = 64;

// `toISOString` is slow, and a busy server writes the same few seconds again and again.
const writtenSeconds = new Map<number, string>();

/** An `xs:dateTime` in UTC, from milliseconds since 1970. */
export function instant(time: number | undefined): string | undefined {
  if (time === undefined) return undefined;
  if (!Number.isInteger(time)) return new Date(time).toISOString();
  const second = Math.floor(time / 1000);
  const milliseconds = String(time - second * 1000).padStart(3, '0');
  return `${writeSecond(second)}.${milliseconds}Z`;
}

function writeSecond(second: number): string {
  const known = writtenSeconds.get(second);
  if (known) return known;
  if (writtenSeconds.size >= MOST_REMEMBERED) writtenSeconds.clear();
  const text = new Date(second * 1000).toISOString().replace('.000Z', '');
  writtenSeconds.set(second, text);
  return text;
}
