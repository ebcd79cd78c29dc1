import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Answer, AnswerScanner, parsed } from '../../../src/proxy/outcomes/answer-scanner.js';

function scan(text: string, size = text.length) {
  const answers: Answer[] = [];
  const scanner = new AnswerScanner((answer) => answers.push(answer));
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += size) scanner.write(bytes.subarray(at, at + size));
  return answers.map((answer) => ({ ...answer, id: parsed(answer.id) }));
}

test.for<[string, string[]]>([
  ['{"id":1,"result":{"content":[{"isError":true}],"text":"\\",\\"isError\\":true"}}', ['ok']],
  ['{"id":1,"result":{"isError":"true"}}', ['ok']],
  ['{"id":1,"result":{"is\\u0045rror" : true }}', ['tool_error']],
  ['\ufeff{"id":1,"result":{},"error":null}', ['ok']],
  ['{"id":1,"result":null,"error":{}}', ['rpc_error']],
  ['{"id":1,"method":"sampling/createMessage","params":{"result":{}}}', []],
  ['[{"id":1,"result":{"isError":true}},{"id":2,"result":{}}]', ['tool_error', 'ok']],
  ['{"id":1,"result":{"content":[', []],
  ['<html>}]:,</html>', []],
])('%s', ([text, outcomes]) => expect(scan(text).map(({ outcome }) => outcome)).toEqual(outcomes));

test('agrees with JSON.parse, in any order of members and however the text is cut', () => {
  const key = fc.constantFrom('id', 'isError', 'code', 'error', 'result', 'method', 'é"\\');
  const leaf = fc.oneof(fc.boolean(), fc.integer(), fc.string(), fc.jsonValue({ maxDepth: 2 }));
  const body = fc.dictionary(key, fc.oneof(leaf, fc.dictionary(key, leaf)));
  const id = fc.oneof(fc.integer(), fc.string({ unit: 'grapheme' }), fc.string());
  const kind = fc.constantFrom('result', 'error');
  fc.assert(
    fc.property(
      id,
      kind,
      body,
      fc.boolean(),
      fc.nat(2),
      fc.integer({ min: 1, max: 40 }),
      (id, kind, body, idFirst, indent, size) => {
        const text = JSON.stringify(idFirst ? { id, [kind]: body } : { [kind]: body, id }, null, indent);
        const { result, error } = JSON.parse(text);
        const outcome = error ? 'rpc_error' : result.isError === true ? 'tool_error' : 'ok';
        expect(scan(text, size)).toEqual([
          { id, outcome, code: typeof error?.code === 'number' ? error.code : undefined },
        ]);
      },
    ),
    { seed: 18, numRuns: 600 },
  );
});
