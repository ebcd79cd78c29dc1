// Baseline: the least that a Node server takes to start and to idle.
import { SMALL_RESULT } from './replies.js';
import { serve } from './serve.js';

serve((request, response) => request.resume().on('end', () => response.end(SMALL_RESULT)));
