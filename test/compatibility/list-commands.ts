// Loaded before the command, this makes it print its commands, arguments, flags and variables as
// JSON in place of running. Aliases and whatever is hidden from the help are included.
import { Command } from 'commander'

function describe(command, path) {
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  const variables = [...help.matchAll(/[Ss]et\s+([A-Z][A-Z_]+)(?:,\s+or\s+([A-Z_]+_FILE))?/g)]
  const own = [
    ...command.registeredArguments.map((_, i) => `argument ${i + 1}`),
    ...command.options.flatMap(({ short, long, required, argChoices = [] }) => [
      ...[short, long].filter(Boolean).map((flag) => (required ? `${flag} <value>` : flag)),
      ...argChoices.map((choice) => `${long} ${choice}`),
    ]),
    ...variables.flatMap(([, ...names]) => names.filter(Boolean).map((name) => `$${name}`)),
  ]
  const below = command.commands.flatMap((child) =>
    [child.name(), ...child.aliases()].flatMap((name) => describe(child, `${path} ${name}`)),
  )
  return [path, ...own.map((item) => `${path} ${item}`), ...below]
}

Command.prototype.parseAsync = async function list() {
  console.log(JSON.stringify(describe(this, this.name())))
}
