// Describes what users can name, as lines of text. The list in 0.1.0/ was written by:
//   node test/compatibility/surface.ts <a checkout of the release> > test/compatibility/0.1.0/surface.txt
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import ts from 'typescript'
import { GATE } from './setting.ts'

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'))

/** The source of each entry point, by its name in package.json's `exports` or `bin`. */
async function sourcesIn(root) {
  const { entry } = (await import(join(root, 'tsup.config.ts'))).default
  const { exports, bin } = readJson(join(root, 'package.json'))
  const built = [...Object.entries(exports), ...Object.entries(bin)].flatMap(([name, target]) => {
    const source = entry[/dist\/(.+)\.js$/.exec(target.default ?? target)?.[1]]
    return source ? [[name, join(root, source)]] : []
  })
  return Object.fromEntries(built)
}

/**
 * Every export, and below it every option, member and string literal of our own types, such as
 * `.:createGate(0).sponsor.maxFee`. `(0)` is the first argument, `()` the result and `[]` an item.
 * Given `wanted` lines, it follows those; otherwise it describes each type where it first occurs.
 */
function exportsOf(root, sources, wanted) {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, root)
  const program = ts.createProgram(fileNames, options)
  const checker = program.getTypeChecker()
  const isOurs = ({ declarations = [] }) =>
    declarations
      .map((node) => node.getSourceFile())
      .some((file) => !file.isDeclarationFile && file.fileName.startsWith(join(root, 'src')))
  const [lines, queue, seen] = [new Set(), [], new Set()]

  for (const [entry, source] of Object.entries(sources)) {
    if (!entry.startsWith('.')) continue
    const module = checker.getSymbolAtLocation(program.getSourceFile(source))
    for (const exported of checker.getExportsOfModule(module)) {
      const isAlias = exported.flags & ts.SymbolFlags.Alias
      const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported
      const isTypeOnly = exported.declarations.some(ts.isTypeOnlyImportOrExportDeclaration)
      if (symbol.flags & ts.SymbolFlags.Value && !isTypeOnly) {
        queue.push([`${entry}:${exported.name}`, checker.getTypeOfSymbol(symbol)])
      }
      if (symbol.flags & ts.SymbolFlags.Type) {
        queue.push([`${entry}:type ${exported.name}`, checker.getDeclaredTypeOfSymbol(symbol)])
      }
    }
  }
  for (const [path] of queue) lines.add(path)

  for (const [path, whole] of queue) {
    if (wanted && !wanted.some((line) => line !== path && line.startsWith(path))) continue
    for (const type of whole.isUnion() ? whole.types : [whole]) {
      if (type.isStringLiteral()) lines.add(`${path} = '${type.value}'`)
      if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) continue
      // An entry point's options are listed in full, even if they also have a name of their own.
      if (!wanted && seen.has(type) && !/^[^(]+\(\d\)$/.test(path)) continue
      seen.add(type)
      const awaited = checker.getAwaitedType(type)
      if (awaited && awaited !== type) queue.push([path, awaited])
      else if (checker.isArrayType(type)) queue.push([`${path}[]`, type.getNumberIndexType()])
      else describeObject(path, type)
    }
  }

  function describeObject(path, type) {
    for (const member of type.getProperties()) {
      if (!isOurs(member) || /^(#|__)/.test(member.name)) continue
      lines.add(`${path}.${member.name}`)
      queue.push([`${path}.${member.name}`, checker.getTypeOfSymbol(member)])
    }
    for (const signature of type.getCallSignatures()) {
      if (!isOurs({ declarations: [signature.declaration].filter(Boolean) })) continue
      for (const [i, parameter] of signature.parameters.entries()) {
        lines.add(`${path}(${i})`)
        queue.push([`${path}(${i})`, checker.getTypeOfSymbol(parameter)])
      }
      queue.push([`${path}()`, signature.getReturnType()])
    }
  }
  return [...lines]
}

function commandsOf(sources) {
  const args = ['--import', join(import.meta.dirname, 'list-commands.ts'), sources.tollgate]
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }))
}

/** The dashboard's routes, and the names of the gate's metrics. */
async function routesOf(sources) {
  const { createGate } = await import(sources['.'])
  const { dashboard } = await import(sources['./dashboard'])
  const { sqliteStore } = await import(sources['./sqlite'])
  const directory = mkdtempSync(join(tmpdir(), 'tollgate-'))
  const store = sqliteStore(join(directory, 'books.db'))
  const gate = createGate({ ...GATE, network: 'testnet', rpcUrl: 'http://127.0.0.1:9', store })
  const { routes } = dashboard(gate, { token: GATE.secretKey })
  const metrics = await gate.metrics()
  await gate.close()
  await store.close()
  rmSync(directory, { recursive: true })
  return [
    ...routes.map(({ method, path }) => `dashboard ${method} ${path.replace(/:\w+/g, ':id')}`),
    ...[...metrics.matchAll(/^# TYPE (.+)$/gm)].map(([, metric]) => `metric ${metric}`),
  ]
}

export async function surfaceOf(root, wanted) {
  const sources = await sourcesIn(root)
  const lines = [exportsOf(root, sources, wanted), commandsOf(sources), await routesOf(sources)]
  return [...new Set(lines.flat())].sort()
}

if (import.meta.main) console.log((await surfaceOf(resolve(process.argv[2]))).join('\n'))
