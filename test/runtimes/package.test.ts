import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { inProject } from '../support/process.ts'
import { openWorld, PRICE, SECRET, tempDir } from '../support/world.ts'
import { INSTALL_MS, install, NODE_20, offlineOn, pack, publishToGit } from './installs.ts'
import { run, tool } from './tools.ts'

const manifest = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
const NODES = [
  { version: 24, node: process.execPath },
  { version: 20, node: NODE_20 },
]
/** What the user of an entry point has, beyond the package's own dependencies. */
const BROUGHT = {
  './express': ['express', 'node:http'],
  './postgres': ['pg'],
  './workers': ['cloudflare:workers'],
}

// Deleting two installs outlasts a hook's usual time.
const folder = tempDir((remove) => afterAll(remove, INSTALL_MS))
const sources = {}

beforeAll(async () => {
  const repository = join(folder, 'repository')
  sources.git = await publishToGit(repository)
  sources.tarball = await pack(repository, folder)
}, INSTALL_MS)

test('publint finds nothing', async () => {
  expect(await run(tool('publint'), ['run', sources.tarball, '--strict'])).toContain('All good')
})

test('attw finds the types of every entry point', async () => {
  const args = [sources.tarball, '--profile', 'esm-only', '--no-definitely-typed']
  const report = await run(tool('attw'), args, { timeout: 170_000 })
  for (const entry of Object.keys(manifest.exports)) {
    expect(report).toContain(`"${join(manifest.name, entry)}"`)
  }
}, 180_000)

// Each takes another major of Hono, which the package must share with the app for types to agree.
describe.each([
  { source: 'tarball', hono: 'hono@4' },
  { source: 'git', hono: 'hono@5' },
])('installed from $source, beside $hono', ({ source, hono }) => {
  const app = join(folder, source)
  const installed = (path) => join(app, 'node_modules', manifest.name, path)
  beforeAll(() => install(app, [sources[source], hono, '@types/node@24']), INSTALL_MS)

  /** Writes the README's two snippets, with each placeholder replaced by the given code. */
  function writeSnippets(extension, replacements = {}) {
    const snippets = readFileSync(installed('README.md'), 'utf8').match(/(?<=```ts\n).*?(?=```)/gs)
    expect(snippets).toHaveLength(2)
    for (const [index, name] of ['seller', 'buyer'].entries()) {
      let code = snippets[index]
      for (const [placeholder, value] of Object.entries(replacements[name] ?? {})) {
        expect(code).toContain(placeholder)
        code = code.replace(placeholder, value)
      }
      writeFileSync(join(app, `${name}.${extension}`), code)
    }
  }

  test('it has the MIT licence', () => {
    expect(JSON.parse(readFileSync(installed('package.json'), 'utf8')).license).toBe('MIT')
    expect(readFileSync(installed('LICENSE'), 'utf8')).toMatch(/^MIT License/)
  })

  test("the README's snippets type-check in strict mode, with the declarations they use", async () => {
    writeSnippets('mts')
    const options = '--strict --noEmit --module nodenext --target es2023 --types node'.split(' ')
    const args = [...options, 'seller.mts', 'buyer.mts']
    const tsc = inProject('node_modules/.bin/tsc')
    expect(await run(tsc, args, { cwd: app, timeout: 170_000 })).toBe('')
  }, 180_000)

  test("no entry point's declarations need a package that its user lacks", () => {
    const needs = Object.entries(manifest.exports).flatMap(([entry, { types }]) =>
      packagesNamedBy(installed(types)).map((name) => ({ entry, name })),
    )
    expect(needs).toContainEqual({ entry: './hono', name: 'hono' })
    expect(
      needs.filter(
        ({ entry, name }) => !manifest.dependencies[name] && !BROUGHT[entry]?.includes(name),
      ),
    ).toEqual([])
  })

  for (const { version, node } of NODES) {
    describe.skipIf(!node)(`on Node ${version}`, () => {
      const options = (env) => ({ cwd: app, env: { ...offlineOn(node, app), ...env } })

      test('npx tollgate demo pays in all three modes', async () => {
        const npx = (...args) => run('npx', ['--offline', '--yes=false', ...args], options())
        expect(await npx('--call', 'node --version')).toMatch(`v${version}.`)
        expect((await npx('tollgate', 'demo')).match(/served +200/g)).toHaveLength(3)
      })

      test('the entry points load without the optional peers', async () => {
        const imports = Object.keys(manifest.exports)
          .filter((entry) => !BROUGHT[entry])
          .map((entry) => `import '${join(manifest.name, entry)}'`)
        const program = `${imports.join('\n')}\nconsole.log('loaded')`
        expect(await run(node, ['--input-type=module', '-e', program], options())).toBe('loaded\n')
      })

      test("the README's client pays the README's server", async () => {
        const { sandbox, recipient, payer, takings, directory } = await openWorld({ real: true })
        const network = { "network: 'testnet'": `network: 'testnet', rpcUrl: '${sandbox.rpcUrl}'` }
        writeSnippets('mjs', {
          seller: { ...network, 'G…': recipient.address },
          buyer: {
            ...network,
            'S…': payer.secret,
            "'https://api.example.com/weather')": `process.env.API_URL)\nexport { response }`,
          },
        })
        const program = readFileSync(inProject('test/runtimes/programs/readme.mjs'))
        writeFileSync(join(app, 'readme.mjs'), program)
        const settings = { ...options({ MPP_SECRET_KEY: SECRET }), cwd: directory }
        const printed = await run(node, [join(app, 'readme.mjs')], settings)
        expect([printed, takings()]).toEqual([`200 {"for":"${payer.address}"}\n`, PRICE])
      })
    })
  }
})

/** The packages that a declaration file names, itself or through the files that it imports. */
function packagesNamedBy(declarations) {
  const [files, packages] = [new Set([declarations]), new Set()]
  const mention = /(?:from |import ?\(?|declare module |types=)['"]([^'"]+)['"]/g
  for (const file of files) {
    const code = readFileSync(file, 'utf8').replace(/\/\*.*?\*\//gs, '')
    for (const [, name] of code.matchAll(mention)) {
      if (name.startsWith('.')) files.add(join(dirname(file), name.replace(/\.js$/, '.d.ts')))
      else packages.add(/^(@[^/]+\/)?[^/]+/.exec(name)[0])
    }
  }
  return [...packages]
}
