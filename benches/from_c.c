// Usage: from_c PREDICTOR STATES.csv. Prints the mean nanoseconds of a step, in a bare loop over the states: the least of 500 passes.
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <surefoot.h>
#include <time.h>

enum { MOST_NUMBERS = 1 << 20, MOST_ACTIONS = 64 };

static double now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return 1e9 * (double)time.tv_sec + (double)time.tv_nsec;
}

int main(int count, char **arguments) {
  static double states[MOST_NUMBERS], action[MOST_ACTIONS];
  char error[512] = "usage: from_c PREDICTOR STATES.csv";
  FILE *file = count == 3 ? fopen(arguments[2], "r") : NULL;
  SurefootLoop *loop = file ? surefoot_loop_open(arguments[1], error, sizeof error) : NULL;
  if (!loop) {
    fprintf(stderr, "%s\n", error);
    return 2;
  }
  size_t numbers = 0, width = surefoot_loop_size(loop, SUREFOOT_STATE), actions = surefoot_loop_size(loop, SUREFOOT_ACTION);
  while (numbers < MOST_NUMBERS && fscanf(file, "%lf,", &states[numbers]) == 1) numbers++;
  double least = 1e18;
  for (int pass = 0; pass < 500; pass++) {
    double began = now_ns();
    for (size_t first = 0; first + width <= numbers; first += width) {
      if (actions > MOST_ACTIONS || surefoot_loop_step(loop, &states[first], width, -1, action, actions) < 0) return 1;
    }
    double took = now_ns() - began;
    least = took < least ? took : least;
  }
  printf("%f\n", least / (double)(numbers / width));
  surefoot_loop_close(loop);
  return fclose(file);
}
