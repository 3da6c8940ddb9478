import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Room for the garbage of about a hundred requests. With less, objects in flight outlive it and are copied. */
export const SEMI_SPACE_BYTES = 2 * 1024 * 1024;
/** How far the old generation may outgrow what was alive at its last collection. V8's own choice goes up to 300. */
const OLD_GROWTH_PERCENT = 50;
/** V8 allows a small heap 8 MB of garbage, whatever the percentage above. It is collected at this share of that. */
const OLD_TRIGGER_PERCENT = 30;
const TRIGGER_FLAGS = /marking.(soft|hard).trigger/;
const ROOM_CHECK_MS = 500;

/**
 * Keeps V8 from trading tens of megabytes for very little speed. Sizes are fixed before any script runs, but the
 * flags here are read each time that they matter, so they work however the process was started.
 * One that was given to Node is left alone.
 */
export function keepHeapSmall(): void {
  limitOldGrowth();
  if (!wasGiven(TRIGGER_FLAGS)) setFlagsFromString(`--incremental-marking-soft-trigger=${OLD_TRIGGER_PERCENT}`);
  if (!wasGiven(/semi.space/)) capSemiSpace();
  // So small a space is collected in less time than it takes to wake other threads for it.
  if (!wasGiven(/parallel.scavenge/)) setFlagsFromString('--no-parallel-scavenge');
  if (!wasGiven(/array.buffer.sweeping/)) setFlagsFromString('--no-concurrent-array-buffer-sweeping');
  // Four marking threads would leave requests a fifth of one core. But without them Node 24 marks so slowly that its
  // heap doubles, and turning off parallel marking too crashes Node 20.
  if (process.versions.node.startsWith('20.') && !wasGiven(/(concurrent|parallel).marking|single.threaded/))
    setFlagsFromString('--no-concurrent-marking');
  // The middle compiler of Node 24 only shortens the warm-up, and its threads keep 10 to 20 MB for good.
  if (!wasGiven(/maglev/)) setFlagsFromString('--no-maglev');
}

/** The part that the operator needs too: its garbage would otherwise be several times what it holds. */
export function limitOldGrowth(): void {
  if (!wasGiven(/heap.growing.percent/)) setFlagsFromString(`--heap-growing-percent=${OLD_GROWTH_PERCENT}`);
}

/** With our early trigger, Node 24 skips incremental marking while events pour in, and stops for whole collections. */
export function collectWhenDue(): void {
  if (!wasGiven(TRIGGER_FLAGS)) setFlagsFromString('--incremental-marking-soft-trigger=0');
}

function wasGiven(flag: RegExp): boolean {
  return flag.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
}

/** Growth cannot be stopped once and for all: V8 shrinks the space in a lull, and it must be able to grow back. */
function capSemiSpace(): void {
  const hasRoom = (): boolean => 2 * semiSpaceBytes() <= SEMI_SPACE_BYTES;
  // Only while it may grow: the report of each collection is itself garbage that reaches the old generation.
  const collections = new PerformanceObserver(() => {
    if (!hasRoom()) hold();
  });
  function hold(): void {
    setFlagsFromString('--semi-space-growth-factor=1');
    collections.disconnect();
    const timer = setInterval(() => {
      if (!hasRoom()) return;
      clearInterval(timer);
      collections.observe({ type: 'gc' });
      setFlagsFromString('--semi-space-growth-factor=2');
    }, ROOM_CHECK_MS).unref();
  }
  // Loading the code takes one turn of the event loop, in which the space could double several times.
  hold();
}

export function semiSpaceBytes(): number {
  const space = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
  return space ? space.space_used_size + space.space_available_size : 0;
}
