import { startChild } from './process.js'
import { printTable } from './stats.js'

const SESSIONS = 1_000_000

export async function memory (t) {
  const call = startChild(t, 'memory-worker.js', ['--expose-gc'])
  const bytes = await call('fill', SESSIONS)
  const { longestPause, left } = await call('expire')
  printTable('A million sessions in memory, each of another user', ['Heap bytes a session', 'Longest pause while they expire, ms', 'Bytes a session afterwards'],
    [[Math.round(bytes / SESSIONS), longestPause.toFixed(1), (left / SESSIONS).toFixed(1)]])
}
