/* Aborts at a false claim, and logs each claim the first time that it is checked. */
#include <stdio.h>
#include <stdlib.h>

extern const int claims;

void check_claim(int claim, int line, long long actual, long long claimed) {
  static char *has_run;
  static FILE *log;
  if (actual != claimed) {
    fprintf(stderr, "line %d of the IR loads %lld, not %lld\n", line, actual, claimed);
    abort();
  }
  if (!has_run) has_run = calloc(claims, 1), log = fopen("claims.log", "a");
  if (!has_run[claim]) fprintf(log, "%d\n", claim);
  has_run[claim] = 1;
}
