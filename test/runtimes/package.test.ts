import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { inProject } from '../support/process.ts'
import { openWorld, PRICE, SECRET, tempDir } from '../support/world.ts'
import { INSTALL_MS, install, NODES, offlineOn, pack, publishToGit } from './installs.ts'
import { run, tool } from './tools.ts'

const manifest = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
const ENTRY_POINTS = Object.keys(manifest.exports).filter((entry) => entry !== './package.json')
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
  for (const entry of ENTRY_POINTS) {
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
    expect(await compile(app, '--noEmit', 'seller.mts', 'buyer.mts')).toBe('')
  }, 180_000)

  test('a library built on it can write its own declarations', async () => {
    cpSync(inProject('test/runtimes/programs/library.mts'), join(app, 'library.mts'))
    expect(await compile(app, '--declaration', '--skipLibCheck', 'library.mts')).toBe('')
  }, 180_000)

  test("no entry point's declarations need a package that its user lacks", () => {
    const needs = ENTRY_POINTS.flatMap((entry) =>
      packagesNamedBy(installed(manifest.exports[entry].types)).map((name) => ({ entry, name })),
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

      test('npx tollgate demo pays in all three modes and from a balance', async () => {
        const npx = (...args) => run('npx', ['--offline', '--yes=false', ...args], options())
        expect(await npx('--call', 'node --version')).toMatch(`v${version}.`)
        expect((await npx('tollgate', 'demo')).match(/served +200/g)).toHaveLength(4)
      })

      test.runIf(source === 'tarball')(
        'npx tollgate demo --tour goes from bank to bank',
        async () => {
          const args = ['--offline', '--yes=false', 'tollgate', 'demo', '--tour']
          expect(await run('npx', args, options())).toMatch(
            /MXN arrive.*valid.*\n8\. .* all .* 0\.00\n/s,
          )
        },
      )

      test('the entry points load without the optional peers', async () => {
        const imports = ENTRY_POINTS.filter((entry) => !BROUGHT[entry]).map(
          (entry) => `import '${join(manifest.name, entry)}'`,
        )
        const program = `${imports.join('\n')}\nconsole.log('loaded')`
        expect(await run(node, ['--input-type=module', '-e', program], options())).toBe('loaded\n')
      })

      test("the README's client pays the README's server", async () => {
        const { sandbox, recipient, payer, sellerBalance, directory } = await openWorld({
          real: true,
        })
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
        expect([printed, sellerBalance()]).toEqual([`200 {"for":"${payer.address}"}\n`, PRICE])
      })
    })
  }
})

// The oldest Express that the peer range allows, and the newest.
describe.each([
  { express: 'express@4.17.0', types: '@types/express@4' },
  { express: 'express@5', types: '@types/express@5' },
])('installed beside $express and $types', ({ express, types }) => {
  const app = join(folder, express)
  beforeAll(
    () => install(app, [sources.tarball, express, types, 'pg', '@types/node@24']),
    INSTALL_MS,
  )

  test('a program type-checks in strict mode, and is paid', async () => {
    cpSync(inProject('test/runtimes/programs/express.mts'), join(app, 'express.mts'))
    expect(await compile(app, 'express.mts')).toBe('')

    const { sandbox, recipient, payer, sellerBalance } = await openWorld({ real: true })
    const keys = { recipient: recipient.address, secretKey: SECRET, signer: payer.secret }
    const args = ['express.mjs', JSON.stringify({ rpcUrl: sandbox.rpcUrl, ...keys })]
    const node = process.execPath
    const printed = await run(node, args, { cwd: app, env: offlineOn(node, app) })
    expect([printed, sellerBalance()]).toEqual([`Lima for ${payer.address}\n`, PRICE])
  }, 240_000)

  for (const { version, node } of NODES) {
    test.skipIf(!node)(
      `Node ${version} can require each entry point, and package.json`,
      async () => {
        const names = ENTRY_POINTS.filter((entry) => entry !== './workers').map((entry) =>
          join(manifest.name, entry),
        )
        const program = `
        const names = ${JSON.stringify(names)}
        const required = names.map(require)
        Promise.all(names.map((name) => import(name))).then((imported) => {
          const same = (name, at) => Object.keys(imported[at]).every((key) => required[at][key] === imported[at][key])
          console.log(JSON.stringify([names.filter(same), require('${manifest.name}/package.json').version]))
        })`
        const options = { cwd: app, env: offlineOn(node, app) }
        const printed = await run(node, ['--input-type=commonjs', '-e', program], options)
        expect(JSON.parse(printed)).toEqual([names, manifest.version])
      },
    )
  }
})

/** Gives what TypeScript finds wrong in strict mode, in declarations too. */
function compile(app, ...args) {
  const options = '--strict --module nodenext --target es2023 --types node'.split(' ')
  const tsc = inProject('node_modules/.bin/tsc')
  return run(tsc, [...options, ...args], { cwd: app, timeout: 170_000 })
}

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
