// Splits a server's log into lines and fields, skips the bad lines, and ranks the slow requests by time and path.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { char *path; int64_t status, time; } Request;

static bool whole(const char *text, int64_t *value) {
  char *end;
  *value = strtoll(text, &end, 10);
  return end != text && *end == 0;
}

static bool request(char *line, Request *found) {
  char *fields[5];
  int count = 0;
  while (line && count < 5) fields[count++] = strsep(&line, " ");
  if (count != 4) return false;
  found->path = fields[1];
  return whole(fields[2], &found->status) && whole(fields[3], &found->time);
}

static int order(const void *left, const void *right) {
  const Request *a = left, *b = right;
  return a->time != b->time ? (a->time > b->time ? -1 : 1) : strcmp(a->path, b->path);
}

static int64_t report(const char *log, int64_t lines, int64_t least) {
  char *text = strdup(log), *rest = text;
  Request *slow = malloc(lines * sizeof *slow), found;
  int64_t digest = 0, count = 0;
  while (rest) {
    if (!request(strsep(&rest, "\n"), &found)) continue;
    digest++;
    if (found.status < 500 && found.time >= least) slow[count++] = found;
  }
  qsort(slow, count, sizeof *slow, order);
  for (int64_t at = 0; at < count; at++) digest = (digest * 31 + slow[at].time + slow[at].path[6]) % 1000000007;
  free(slow);
  free(text);
  return digest;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t lines = atoll(argv[1]), rounds = atoll(argv[2]), total = 0;
  char *log = calloc(lines + 1, 32), *end = log;
  for (int64_t n = 0; n < lines; n++) {
    end += sprintf(end, "%sGET /page/%d %d ", n ? "\n" : "", (int)(n * 31 % 211), (int)(200 + n % 4 * 100));
    end += n % 23 == 0 ? sprintf(end, "-") : sprintf(end, "%d", (int)(n * 7919 % 1009));
  }
  for (int64_t round = 0; round < rounds; round++) total += report(log, lines, 400 + round);
  printf("%" PRId64 "\n", total);
}
