import { spawnSync } from 'node:child_process';

const { status } = spawnSync('npx', ['--no', '--', 'tsc'], { stdio: 'inherit' });
process.exit(status ?? 1);
