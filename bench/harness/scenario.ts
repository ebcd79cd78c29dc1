import type { Lab } from './lab.js';

export interface Options {
  /** Built checkouts for the `release` scenario to compare with. */
  readonly against?: readonly string[];
  readonly rounds: number;
  readonly seconds: number;
  readonly profile: boolean;
}

export interface Figure {
  readonly name: string;
  readonly value: number;
  readonly unit: string;
  readonly note?: string;
  readonly mark?: { readonly is: 'at least' | 'at most' | 'under'; readonly limit: number };
}

export interface Scenario {
  readonly name: string;
  /** Throws if the run was not what it claims to be, so that no figure comes of it. */
  run(lab: Lab, options: Options): Promise<Figure[]>;
}
