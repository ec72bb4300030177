export { Mppx } from 'mppx/client'
