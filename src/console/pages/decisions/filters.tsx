import type { VNode } from 'preact';
import type { DecisionsQuery } from '../../../api/admin/decisions/schemas.js';

interface Props {
  readonly filters: DecisionsQuery;
  readonly servers: readonly string[];
  readonly change: (name: keyof DecisionsQuery, value: string) => void;
}

export function Filters({ filters, servers, change }: Props): VNode {
  const { q = '', outcome = '', server = '', housekeeping } = filters;
  return (
    <search class="fields decision-filters">
      <label class="field wide">
        <span>Search</span>
        <input
          type="search"
          maxLength={200}
          placeholder="User, server, tool, reason or request id"
          value={q}
          onInput={(event) => change('q', event.currentTarget.value)}
        />
      </label>
      <label class="field">
        <span>Outcome</span>
        <select value={outcome} onChange={(event) => change('outcome', event.currentTarget.value)}>
          <option value="">All</option>
          <option value="deny">Denied</option>
          <option value="allow">Allowed</option>
        </select>
      </label>
      <label class="field">
        <span>Server</span>
        <select value={server} onChange={(event) => change('server', event.currentTarget.value)}>
          {[...new Set(['', ...servers, server])].map((name) => (
            <option key={name} value={name}>
              {name || 'All'}
            </option>
          ))}
        </select>
      </label>
      <label class="row">
        <input
          type="checkbox"
          checked={housekeeping === 'true'}
          onChange={(event) => change('housekeeping', event.currentTarget.checked ? 'true' : '')}
        />
        Show pings and lists
      </label>
    </search>
  );
}
