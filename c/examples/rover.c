// Drives the rover of config/rover.toml to its goal, and prints each state with its action.
//
//   cc rover.c $(pkg-config --cflags --libs surefoot) -o rover && ./rover rover.tree
#include <stdio.h>
#include <surefoot.h>

int main(int argc, char **argv) {
  char error[512];
  SurefootLoop *loop = surefoot_loop_open(argc > 1 ? argv[1] : "rover.tree", error, sizeof error);
  if (!loop) {
    fprintf(stderr, "%s\n", error);
    return 2;
  }
  const double dt = 0.2;
  double state[4] = {0.8, 0.8, 0, 0}, action[2]; // px, py, vx, vy; ax, ay
  bool has_arrived = false;
  puts("px,py,vx,vy,ax,ay");
  for (int step = 0; step < 400 && !has_arrived; step++) {
    if (surefoot_loop_step(loop, state, 4, 100000, action, 2) < 0) break;
    printf("%.17g,%.17g,%.17g,%.17g,%.17g,%.17g\n", state[0], state[1], state[2], state[3], action[0], action[1]);
    for (int axis = 0; axis < 2; axis++) {
      state[axis] += dt * state[2 + axis];
      state[2 + axis] += dt * action[axis];
    }
    has_arrived = state[0] * state[0] + state[1] * state[1] <= 0.02 * 0.02;
  }
  surefoot_loop_close(loop);
  return has_arrived ? 0 : 1;
}
