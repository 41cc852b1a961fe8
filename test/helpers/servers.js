import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants } from 'node:fs'
import { createServer } from 'node:net'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

/** The full path of a program on PATH, in the sbin folders or in `folders`. */
export function findBinary (name, folders = []) {
  for (const folder of [...process.env.PATH.split(delimiter), '/usr/sbin', '/sbin', ...folders]) {
    try {
      accessSync(join(folder, name), constants.X_OK)
      return join(folder, name)
    } catch {}
  }
}

/** Test options that skip when `binary` is missing. Under CI=true that is a failure. */
export function needs (binary, debianPackage, folders) {
  if (findBinary(binary, folders)) return {}
  const message = `${binary} is missing: install the ${debianPackage} package`
  if (process.env.CI === 'true') throw new Error(message)
  return { skip: message }
}

export async function freePort () {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Calls `check` until it returns something truthy. */
export async function until (what, check, timeout = 60_000) {
  const deadline = performance.now() + timeout
  let cause
  while (performance.now() < deadline) {
    try {
      const result = await check()
      if (result) return result
    } catch (error) {
      cause = error
    }
    await sleep(50)
  }
  throw new Error(`Timed out waiting for ${what}`, { cause })
}

/** Starts a process that ends with the test file at the latest. */
export function startProcess (command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => { output += chunk })
  const kill = () => child.kill('SIGKILL')
  process.once('exit', kill)
  const exited = once(child, 'exit').finally(() => process.off('exit', kill))
  return {
    child,
    exited,
    output: () => output,
    async stop (signal = 'SIGKILL') {
      child.kill(signal)
      await exited
    },
  }
}
