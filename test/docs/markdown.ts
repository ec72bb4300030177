import { readdirSync, readFileSync } from 'node:fs'
import { inProject } from '../support/process.ts'

export const read = (path) => readFileSync(inProject(path), 'utf8')

/** The Markdown files under a folder, by their paths in the project. */
export const pagesIn = (folder) =>
  readdirSync(inProject(folder), { recursive: true })
    .filter((name) => name.endsWith('.md') && !name.includes('node_modules'))
    .map((name) => `${folder}/${name}`)

const BLOCK = /^(?:<!-- (.+) -->\n)?```(\w*)\n([\s\S]*?)^```$/gm

/** A page's code blocks. `note` is the HTML comment above one, and `file` the name in its first line. */
export const blocksIn = (page) =>
  [...read(page).matchAll(BLOCK)].map(([, note, language, code]) => ({
    note,
    language,
    code,
    file: /^(?:\/\/|#) (\S+\.(?:mjs|yaml))\n/.exec(code)?.[1],
  }))

export const proseIn = (page) => read(page).replace(BLOCK, '')
