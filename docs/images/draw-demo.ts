// Draws the README's picture from the demo's output:
// npm run --silent demo | npx node docs/images/draw-demo.ts > docs/images/demo.svg
import { text } from 'node:stream/consumers'

const [MARGIN, COLUMN_WIDTH, ROW_HEIGHT] = [16, 7.9, 17]

// The purchases and their times. The rest would not fit on the README's first screen.
const output = await text(process.stdin)
const excerpt = /^1\. .*?(?=\n\nAfter)/ms.exec(output)?.[0]
if (!excerpt) throw new Error("The input is not the demo's output.")

const lines = ['$ npm run demo', '…', ...excerpt.split('\n')]
const width = Math.ceil(2 * MARGIN + COLUMN_WIDTH * Math.max(...lines.map(({ length }) => length)))
const height = 2 * MARGIN + ROW_HEIGHT * lines.length

function row(line: string, index: number) {
  const escaped = line.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
  const weight = /^\S/.test(line) ? ' font-weight="bold"' : ''
  const colour = /^ +served/.test(line) ? ' fill="#7ee787"' : ''
  const y = MARGIN + ROW_HEIGHT * index + 12
  return (
    line &&
    `<text x="${MARGIN}" y="${y}"${weight}${colour} xml:space="preserve">${escaped}</text>\n`
  )
}

process.stdout.write(
  `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="ui-monospace, Menlo, Consolas, monospace" font-size="13" fill="#e6edf3">
<title>The output of the demo</title>
<rect width="100%" height="100%" rx="8" fill="#161b22"/>
${lines.map(row).join('')}</svg>
`,
)
