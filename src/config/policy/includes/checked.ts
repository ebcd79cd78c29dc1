import type * as z from 'zod';
import { conform } from '../../read/conform.js';
import type { Path } from '../../read/problems.js';
import { plainWords, type Report } from '../../read/report.js';
import { shapeOf } from '../../read/shape.js';

/** Reads a part of an included file. What is wrong with it goes to `report`. */
export type Checker<T> = (value: unknown, report: Report, path: Path) => T | undefined;

export function checkerFor<T>(schema: z.ZodType<T>): Checker<T> {
  const shape = shapeOf(schema);
  return (value, report, path) => {
    const conformed = conform(value, shape, { report, base: [] }, path);
    const { data, error } = schema.safeParse(conformed, { error: plainWords });
    report.addIssues(error?.issues ?? [], path);
    return data;
  };
}
