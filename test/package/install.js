// Slow, and needs the npm registry, so `npm test` leaves it out: npm run test:package
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { verifyPassword } from 'fastify-shiro'
import { codeBlocks } from '../docs/pages.js'
import { basic } from '../helpers/app.js'
import { ENTRIES, ROOT, manifest } from '../helpers/project.js'
import { freePort, startProcess, until } from '../helpers/servers.js'
import { ts } from '../helpers/typescript.js'
import { asCommonJs, install, pack, run, snapshot, tool, write } from './consumer.js'

const OLDEST_FASTIFY = manifest.peerDependencies.fastify.replace('^', '')
const example = codeBlocks('README.md').find(({ language }) => language === 'ts' || language === 'js').code
const asJavaScript = (code) => ts.transpile(code, { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext })

const scratch = mkdtempSync(join(tmpdir(), 'fastify-shiro-package-'))
const [repository, fromTarball, fromGit] = ['repository', 'tarball', 'git'].map((name) => join(scratch, name))
t.teardown(() => rmSync(scratch, { recursive: true, force: true }))

await snapshot(repository)
const types = `@types/node@${manifest.devDependencies['@types/node']}`
const [tarball] = await Promise.all([
  pack(repository).then(async (path) => {
    await install(fromTarball, path, `fastify@${OLDEST_FASTIFY}`, types)
    return path
  }),
  install(fromGit, `git+${pathToFileURL(repository)}`, 'fastify', types),
])

function shippedFiles (project) {
  const folder = join(project, 'node_modules', manifest.name)
  return readdirSync(folder, { recursive: true }).filter((path) => !path.startsWith('node_modules') && statSync(join(folder, path)).isFile()).sort()
}

async function checkExample (t, file, port) {
  const server = startProcess(process.execPath, [file])
  t.teardown(() => server.stop())
  const get = (headers) => fetch(`http://localhost:${port}/admin/hello`, { headers })
  const anonymous = await until(file, () => server.child.exitCode !== null || get())
  if (!t.equal(anonymous.status, 401, 'no credentials', { output: server.output() })) return
  t.equal((await get(basic('ann', 'wrong'))).status, 401, 'a wrong password')
  t.equal(await (await get(basic('ann', 'change-me'))).text(), 'Hello, ann')
}

t.test('the package holds the build, the manual and nothing else', async (t) => {
  const files = shippedFiles(fromTarball)
  const hasSource = (path) => existsSync(join(ROOT, path.replace(/^dist\/(.*)\.(js|js\.map|d\.ts)$/, '$1.ts')))
  const belongs = (path) => path.startsWith('dist/') ? /\.(js|map|ts)$/.test(path) && hasSource(path) : /^(LICENSE|package\.json|(docs\/)?[\w-]+\.md)$/.test(path)
  t.strictSame(files.filter((path) => !belongs(path)), [])
  t.strictSame(shippedFiles(fromGit), files, 'from git as from the tarball')
})

t.test('publint and attw find nothing', async (t) => {
  await t.resolves(run(scratch, tool('publint'), 'run', tarball, '--strict'), 'publint')
  // The profile leaves out the two resolution modes that predate require() of ES modules.
  await t.resolves(run(scratch, tool('attw'), tarball, '--profile', 'esm-only'), 'attw')
})

for (const [name, project] of [[`the tarball, with Fastify ${OLDEST_FASTIFY}`, fromTarball], ['a git URL, with the newest Fastify', fromGit]]) {
  t.test(`installed from ${name}`, async (t) => {
    t.strictSame(['ldapts', 'ioredis', 'redis', 'pg', 'mysql2', '@fastify/swagger'].filter((each) => existsSync(join(project, 'node_modules', each))), [], 'no driver came along')

    for (const [file, convert] of [['app.mjs', asJavaScript], ['app.cjs', (code) => asCommonJs(asJavaScript(code))]]) {
      await t.test(`the README's example runs as ${file}`, async (t) => {
        const port = await freePort()
        write(project, file, convert(example.replace('3000', port)))
        await checkExample(t, join(project, file), port)
      })
    }

    await t.test("the README's example compiles and runs as TypeScript, and so do the types of every entry", async (t) => {
      const port = await freePort()
      const entries = ENTRIES.map(({ specifier }, index) => `export * as entry${index} from '${specifier}'`).join('\n')
      const files = { 'app.mts': example.replace('3000', port), 'entries.mts': entries, 'entries.cts': entries, 'library.mts': readFileSync(new URL('library.ts', import.meta.url)) }
      for (const [file, code] of Object.entries(files)) write(project, file, code)
      await run(project, tool('tsc'), '--strict', '--declaration', '--module', 'nodenext', '--lib', 'esnext', '--outDir', 'built', ...Object.keys(files))
      await checkExample(t, join(project, 'built/app.mjs'), port)
    })

    await t.test('require() gives plugins to register, and names to destructure', async (t) => {
      write(project, 'required.cjs', readFileSync(new URL('required.cjs', import.meta.url)))
      t.equal(await run(project, process.execPath, 'required.cjs'), '200 200\n')
    })

    await t.test('the command hashes a password', async (t) => {
      const hash = await run(project, 'sh', '-c', 'echo change-me | node_modules/.bin/fastify-shiro hash')
      t.equal(await verifyPassword(hash.trim(), 'change-me'), true)
    })
  })
}
