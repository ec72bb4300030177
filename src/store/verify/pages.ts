import { PAGE } from './reads.ts'

/** Every row of a table. `read` gives the page after a row, or the first page. */
export async function* everyRow<Row>(read: (last: Row | undefined) => Promise<Row[]>) {
  let page: Row[] = []
  // It ends at a short page, since a table that keeps growing might never give an empty one.
  do {
    page = await read(page.at(-1))
    yield* page
  } while (page.length === PAGE)
}
