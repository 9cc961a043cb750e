/** Prepares one call's input, untimed, and gives the call to time. */
export type Contender = () => Promise<() => unknown>;

export interface Plan {
  /** Calls of each contender in one turn. */
  batch: number;
  rounds: number;
  warmUpRounds: number;
}

export const SHORT: Plan = { batch: 40, rounds: 15, warmUpRounds: 40 };

/** V8 compiles code that runs once in each call only after some 2,000 calls, and that takes CPU. */
export const STEADY: Plan = { batch: 40, rounds: 31, warmUpRounds: 100 };

export function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export function median(values: number[]): number {
  return values.toSorted((left, right) => left - right)[values.length >> 1] ?? NaN;
}

/**
 * Gives each contender's median CPU time for one call, in milliseconds. They take turns, so that
 * a busy machine slows all of them alike.
 */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  { batch, rounds, warmUpRounds }: Plan,
): Promise<Record<Name, number>> {
  const entries = Object.entries<Contender>(contenders).map(([name, prepare]) => ({
    name,
    prepare,
    samples: [] as number[],
  }));
  for (let round = -warmUpRounds; round < rounds; round++) {
    for (const { prepare, samples } of entries) {
      const calls = [];
      for (let count = 0; count < batch; count++) calls.push(await prepare());

      const start = cpuMs();
      for (const call of calls) await call();
      if (round >= 0) samples.push((cpuMs() - start) / batch);
    }
  }
  const medians = entries.map(({ name, samples }) => [name, median(samples)]);
  return Object.fromEntries(medians) as Record<Name, number>;
}

export function ms(time: number): string {
  return `${time.toPrecision(3)} ms`;
}

export function note(work: string, figures: string): void {
  console.log(`     ${work.padEnd(44)} ${figures}`);
}

/** Prints a figure that has a target, and makes the run fail if it misses. */
export function judge(work: string, figures: string, isMet: boolean): void {
  console.log(`${isMet ? 'ok  ' : 'MISS'} ${work.padEnd(44)} ${figures}`);
  if (!isMet) process.exitCode = 1;
}

export function compare(
  work: string,
  ours: number,
  peer: string,
  theirs: number,
  target?: number,
): void {
  const ratio = theirs / ours;
  const figures = `${ms(ours)}, ${peer} ${ms(theirs)}: ${ratio.toFixed(1)}×`;
  if (target) judge(work, `${figures} (target ${target}×)`, ratio >= target);
  else note(work, figures);
}
