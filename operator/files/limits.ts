export const MEGABYTE = 1024 * 1024;

export const MAX_FILE_BYTES = 16 * MEGABYTE;
export const MAX_TOTAL_BYTES = 128 * MEGABYTE;
export const MAX_FILES = 10_000;
/** Counts what is not a policy file too, so that a wrong path such as / is refused quickly. */
export const MAX_FOLDER_ENTRIES = 100_000;

/** For any document: the CRDs in a chart nest far deeper than our resources may. */
export const MAX_YAML_DEPTH = 100;
/** The parser holds a whole document in memory, at a few hundred bytes a token. */
export const MAX_DOCUMENT_TOKENS = 2_000_000;
/** What all the aliases of a file may add to it. */
export const MAX_ALIASED_CHARACTERS = 16 * MEGABYTE;

export const MAX_MISTAKES_PER_FILE = 100;
