// stopwatch REPORT SECONDS COMMAND...
// Runs a command, and writes to REPORT its status, wall seconds, CPU seconds and peak memory in bytes.
// A process inherits its parent's peak memory, so the parent must be as small as this one.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifdef __APPLE__
enum { MAXRSS_UNIT = 1 };
#else
enum { MAXRSS_UNIT = 1024 };
#endif

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static double seconds(struct timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

int main(int argc, char **argv) {
  if (argc < 4) return 2;
  double start = now();
  pid_t child = fork();
  if (child == 0) {
    alarm(atoi(argv[2]));  // outlives the exec
    execvp(argv[3], argv + 3);
    perror(argv[3]);
    _exit(127);
  }
  int status;
  struct rusage usage;
  if (child < 0 || wait4(child, &status, 0, &usage) < 0) return 2;
  double wall = now() - start;
  FILE *report = fopen(argv[1], "w");
  if (!report) return 2;
  fprintf(report, "%d %f %f %ld\n", WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status), wall,
          seconds(usage.ru_utime) + seconds(usage.ru_stime), usage.ru_maxrss * MAXRSS_UNIT);
  return fclose(report) == 0 ? 0 : 2;
}
