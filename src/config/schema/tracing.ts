import * as z from 'zod';
import { baseUrl, headers } from './fields.js';

const settingsSchema = z.strictObject({
  url: baseUrl
    .optional()
    .describe("The collector's OTLP/HTTP address. `/v1/traces` is added unless it is there. By default from `OTEL_*`."),
  headers: headers.default({}).describe('Sent to the collector with every export.'),
  sampleRatio: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe('The share of new traces to record. A trace that a caller began follows its own flag. By default all.'),
});

export type TracingConfig = z.output<typeof settingsSchema>;

export const tracingSchema = z
  .union([z.boolean(), settingsSchema], { error: 'must be true, false or its settings' })
  .transform((given): TracingConfig | undefined => (given === true ? settingsSchema.parse({}) : given || undefined));
