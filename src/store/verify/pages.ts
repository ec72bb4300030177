import { PAGE } from './reads.ts'

/** Reads the page that follows the row `last`, or the first page if there is no such row. */
type ReadPage<Row> = (last: Row | undefined) => Promise<Row[]>

/** Reads a whole table, a page at a time. */
export async function* everyPage<Row>(read: ReadPage<Row>) {
  let page: Row[] = []
  // The loop ends at a short page, since a table that keeps growing might never give an empty one.
  do {
    page = await read(page.at(-1))
    yield page
  } while (page.length === PAGE)
}

/** Reads a whole table, and gives its rows one by one. */
export async function* everyRow<Row>(read: ReadPage<Row>) {
  for await (const page of everyPage(read)) yield* page
}
