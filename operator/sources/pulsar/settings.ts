import { z } from 'zod';
import { describeError } from '../../../bus/support/logger.ts';
import { checkSettings, type PulsarSettings, type PulsarTarget } from '../../../bus/transports/pulsar/settings.ts';
import { text } from '../../../crds/common.ts';

export interface PulsarSourceSettings {
  /** The broker. Its scope is not used: topics are named in full. */
  target: PulsarTarget;
  /** `tenant/namespace/topic`, as is `deadLetter`. */
  topic: string;
  deadLetter: string | undefined;
  /** Undefined where there is no Pulsar namespace to name it after. */
  subscription: string | undefined;
}

// These names become parts of a URL.
const PART = String.raw`\w[\w.=:-]*`;
const TOPIC = new RegExp(`^(?:(?:persistent://)?(${PART}/${PART})/)?(${PART})$`);

const topicName = text
  .regex(TOPIC, 'must be a persistent topic, such as persistent://public/default/iam-policy-updates')
  .transform((name) => {
    const [, namespace = 'public/default', topic] = TOPIC.exec(name) ?? [];
    return `${namespace}/${topic}`;
  });

const form = z.strictObject({
  url: text.optional(),
  topic: topicName,
  subscription: text.regex(/^\w[\w.-]*$/, 'must be letters, digits, dots, dashes and underscores').optional(),
  deadLetter: topicName.optional(),
  tokenFile: text.optional(),
  caFile: text.optional(),
});

/** `own` is the operator's Pulsar. Its token and CA are used for its own URL and for no other. */
export function pulsarSourceSchema(own: PulsarSettings | undefined): z.ZodType<PulsarSourceSettings> {
  return form.transform((given, context) => {
    const refuse = (field: string, message: string): never => {
      context.addIssue({ code: 'custom', path: [field], message });
      return z.NEVER;
    };
    const { url = own?.url, topic, deadLetter } = given;
    if (url === undefined) return refuse('url', 'is required, since this command has no Pulsar of its own');
    if (deadLetter === topic) return refuse('deadLetter', 'must differ from topic');
    try {
      const broker = { url, scope: 'public/default' };
      const inherited = own && checkSettings(broker).url === checkSettings(own).url ? own : undefined;
      const { tokenFile = inherited?.tokenFile, caFile = inherited?.caFile } = given;
      const subscription = given.subscription ?? (own && `portcullis.${own.scope.replace('/', '.')}`);
      return { target: checkSettings({ ...broker, tokenFile, caFile }), topic, deadLetter, subscription };
    } catch (error) {
      return refuse('url', describeError(error));
    }
  });
}
