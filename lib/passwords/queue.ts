import { availableParallelism } from 'node:os'
import { ShiroError } from '../errors.js'

const MAX_WAITING = 256
const LIBUV_THREADS = Number(process.env.UV_THREADPOOL_SIZE) || 4
/** One core stays free for the event loop, and one libuv thread for files and DNS. */
const MAX_RUNNING = Math.max(1, Math.min(availableParallelism(), LIBUV_THREADS) - 1)

// Module state on purpose: cores and libuv threads belong to the process, not to one application in it.
const waiting: Array<() => void> = []
let running = 0

function busy (): ShiroError {
  return new ShiroError('SHIRO_BUSY', 'Too many passwords are being checked; try again shortly')
}

/** Runs hashing work in its turn. Work whose turn comes after `patience` milliseconds is refused. */
export async function inTurn<T> (work: () => Promise<T>, patience: number = Infinity): Promise<T> {
  const since = performance.now()
  if (running < MAX_RUNNING) running++
  else if (waiting.length >= MAX_WAITING) throw busy()
  else await new Promise<void>((resolve) => waiting.push(resolve))
  try {
    if (performance.now() - since > patience) throw busy()
    return await work()
  } finally {
    const next = waiting.shift()
    if (next === undefined) running--
    else next()
  }
}
