import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { inProject } from '../support/process.ts'
import { pagesIn, proseIn, read } from './markdown.ts'

const PAGES = ['README.md', 'CONTRIBUTING.md', ...pagesIn('docs'), ...pagesIn('examples')]

/** The fragments that GitHub makes of a page's headings. */
const fragmentsOf = (page) =>
  [...proseIn(page).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

function leadsSomewhere(page, link) {
  const [path, fragment] = link.split('#')
  const target = path ? join(dirname(page), path) : page
  return existsSync(inProject(target)) && (!fragment || fragmentsOf(target).includes(fragment))
}

test.each(PAGES)('the links and source paths in %s exist', (page) => {
  const links = proseIn(page).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? []
  const paths = read(page).match(/(?<=[` ])(src|test|scripts|bench)\/[\w./-]*[\w/]/g) ?? []
  expect([
    ...links.filter((link) => !leadsSomewhere(page, link)),
    ...paths.filter((path) => !existsSync(inProject(path))),
  ]).toEqual([])
})

test('the README lists every page of the manual', () => {
  expect(pagesIn('docs').filter((page) => !read('README.md').includes(`(${page})`))).toEqual([])
})
