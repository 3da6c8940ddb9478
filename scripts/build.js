import { compile } from './compile.js';
import { installDependencies } from './dependencies.js';

process.exitCode = installDependencies() && compile() ? 0 : 1;
