import { createHash, hash } from 'node:crypto'

export interface DigestJob {
  readonly kind: 'digest'
  readonly algorithm: string
  readonly iterations: number
  readonly salt: Uint8Array
  readonly password: string
}

/** Shiro's SimpleHash. */
export function iteratedDigest ({ algorithm, iterations, salt, password }: DigestJob): Uint8Array {
  let digest: Buffer = createHash(algorithm).update(salt).update(password).digest()
  for (let round = 1; round < iterations; round++) digest = hash(algorithm, digest, 'buffer')
  return digest
}
