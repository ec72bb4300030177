import { note } from './output.ts'

const BAR_WIDTH = 24
/** When stderr is not a terminal, progress is printed in this many steps, a line for each. */
const PLAIN_STEPS = 20
const ERASE_LINE = '\r\x1b[K'

export type Progress = {
  advance(count: number): void
  /** Prints why the work is waiting. The same text is printed only once. */
  explain(text: string): void
}

/** Shows how far `work` has come on stderr: a bar on a terminal, and plain lines anywhere else. */
export async function withProgress<Result>(
  label: string,
  total: number,
  work: (progress: Progress) => Promise<Result>,
): Promise<Result> {
  const { stderr } = process
  const live = stderr.isTTY && process.env.TERM !== 'dumb'
  const said = new Set<string>()
  let done = 0
  let shownStep = -1

  function show() {
    if (total === 0) return
    const step = Math.floor((done / total) * (live ? BAR_WIDTH : PLAIN_STEPS))
    if (live) {
      const line = `${label} ${'█'.repeat(step).padEnd(BAR_WIDTH, '░')} ${done}/${total}`
      // A line that wraps cannot be erased.
      stderr.write(ERASE_LINE + line.slice(0, (stderr.columns || 80) - 1))
    } else if (step > shownStep) note(`${label}: ${done} of ${total}`)
    shownStep = step
  }
  const erase = () => live && stderr.write(ERASE_LINE)

  show()
  return work({
    advance(count) {
      done = Math.min(done + count, total)
      show()
    },
    explain(text) {
      if (said.has(text)) return
      said.add(text)
      erase()
      note(text)
      show()
    },
  }).finally(erase)
}
