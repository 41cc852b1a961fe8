import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ROOT } from '../helpers/project.js'
import { compile, errorsIn } from '../helpers/typescript.js'

// Misuse stands under `@ts-expect-error`, which is itself an error once the line compiles.
const folder = join(ROOT, 'test/types')
const files = readdirSync(folder).filter((name) => name.endsWith('.ts')).map((name) => join(folder, name))

t.test('natural use of the types compiles, and misuse does not', async (t) => {
  const program = compile(files, { noImplicitOverride: true })
  t.ok(files.length > 0, 'there are files')
  for (const file of files) t.strictSame(errorsIn(program, file), [], file.slice(ROOT.length))
})
