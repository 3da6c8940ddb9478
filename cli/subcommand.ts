import { Command, type Option } from 'commander';
import { withoutTokens } from '../policy/identity/token-shape.ts';
import { parseText } from './parsers.ts';

/** A command whose flags each have a PORTCULLIS_* variable, and whose complaints are one line. */
export class Subcommand extends Command {
  constructor(name: string) {
    super(name);
    const hint = `(see portcullis ${name} --help)`;
    // commander quotes what it cannot use, as in `revoke --token=JWT`.
    const oneLine = (text: string): string => withoutTokens(text).trim().replaceAll('\n', ' ');
    this.configureOutput({ outputError: (text, write) => write(`${oneLine(text)} ${hint}\n`) });
  }

  /** commander reads a variable only if the option names it by the time that it is added. */
  override addOption(option: Option): this {
    option.env(`PORTCULLIS_${option.name().toUpperCase().replaceAll('-', '_')}`);
    if (option.required && !option.parseArg) option.argParser(parseText);
    const variable = process.env[option.envVar ?? ''];
    // commander would take any value, even "false", to switch the flag on.
    if (option.isBoolean() && /^(|0|false|no)$/i.test(variable ?? 'unset')) delete process.env[option.envVar ?? ''];
    return super.addOption(option);
  }
}
