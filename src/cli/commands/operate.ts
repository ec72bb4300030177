import type { Command } from 'commander'

export function registerOperate(_: Command): void {}
