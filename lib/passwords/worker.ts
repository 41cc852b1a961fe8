import { parentPort } from 'node:worker_threads'
import { hashSync } from 'bcryptjs'
import { iteratedDigest, type DigestJob } from './digest.js'

interface BcryptJob {
  readonly kind: 'bcrypt'
  readonly cost: number
  readonly salt: string
  readonly password: string
}

export type Job = DigestJob | BcryptJob

function bcrypt ({ cost, salt, password }: BcryptJob): Uint8Array {
  // $2a$, $2b$ and $2y$ name one algorithm; the letters record bugs of other implementations.
  const setting = `$2b$${String(cost).padStart(2, '0')}$${salt}`
  return new TextEncoder().encode(hashSync(password, setting).slice(setting.length))
}

parentPort?.on('message', (job: Job) => {
  parentPort?.postMessage(job.kind === 'bcrypt' ? bcrypt(job) : iteratedDigest(job))
})
