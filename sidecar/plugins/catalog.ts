import type { CreatePlugin } from './plugin.ts';

export const createPlugin: CreatePlugin = (name) => {
  throw new Error(`there is no plugin named ${name}`);
};
