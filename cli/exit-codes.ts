/** Each means the same in every command that uses it. docs/commands.md has the table. */
export const EXIT = {
  /** The command failed, or its answer is no. */
  failed: 1,
  /** An error, in the commands whose 1 is an answer. */
  noAnswer: 2,
  /** The operator answered, but not all is in force. */
  notInForce: 3,
} as const;
