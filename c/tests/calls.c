// Each call of the library, with good input and with bad. It is given the folder of the shipped predictors.
// Link it statically with --wrap for each of the allocator's functions, which it counts.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <surefoot.h>

#define CHECK(condition) \
  if (!(condition)) fprintf(stderr, "line %d: not %s\n", __LINE__, #condition), exit(1)

static long allocator_calls;
#define COUNTED(type, name, parameters, arguments) \
  type __real_##name parameters; \
  type __wrap_##name parameters { return allocator_calls++, __real_##name arguments; }
COUNTED(void *, malloc, (size_t size), (size))
COUNTED(void *, calloc, (size_t count, size_t size), (count, size))
COUNTED(void *, realloc, (void *old, size_t size), (old, size))
COUNTED(int, posix_memalign, (void **to, size_t alignment, size_t size), (to, alignment, size))
void __real_free(void *old);
void __wrap_free(void *old) { allocator_calls++, __real_free(old); }

static const char *folder;
static char error[256];

static const char *path_of(const char *name) {
  static char path[4096];
  snprintf(path, sizeof path, "%s/%s.tree", folder, name);
  return path;
}

static void move_rover(double *state, const double *action) {
  for (int axis = 0; axis < 2; axis++) state[axis] += 0.2 * state[2 + axis], state[2 + axis] += 0.2 * action[axis];
}

static void opening(void) {
  CHECK(!surefoot_loop_open(path_of("none"), error, sizeof error) && strstr(error, "none.tree"));
  CHECK(!surefoot_loop_open(NULL, error, sizeof error) && strstr(error, "null"));
  CHECK(!surefoot_loop_open(NULL, NULL, 99));
  CHECK(!surefoot_loop_open("ééé", error, 4) && !strcmp(error, "é"));

  static uint8_t bytes[8 << 20];
  FILE *file = fopen(path_of("rover"), "rb");
  size_t size = fread(bytes, 1, sizeof bytes, file);
  fclose(file);
  SurefootLoop *loop = surefoot_loop_open_bytes(bytes, size, NULL, error, sizeof error);
  CHECK(loop && !error[0] && surefoot_loop_is_proved(loop));
  CHECK(surefoot_loop_size(loop, SUREFOOT_STATE) == 4 && surefoot_loop_size(loop, SUREFOOT_ACTION) == 2);
  CHECK(!strcmp(surefoot_loop_name(loop, SUREFOOT_STATE, 2), "vx") && !surefoot_loop_name(loop, SUREFOOT_STATE, 4));
  CHECK(!surefoot_loop_size(loop, -1) && !surefoot_loop_size(NULL, SUREFOOT_STATE) && !surefoot_loop_name(loop, 3, 0));
  CHECK(!surefoot_navigator_open(loop, error, sizeof error) && strstr(error, "[vehicle]"));
  surefoot_loop_close(loop);
  surefoot_loop_close(NULL);

  SurefootOptions options = surefoot_options_default();
  options.safe = (double[]){0, 7}, options.safe_length = 2;
  CHECK(!surefoot_loop_open_bytes(bytes, size, &options, error, sizeof error) && strstr(error, "`ay"));
  CHECK(!surefoot_loop_open_bytes(NULL, size, NULL, error, sizeof error) && error[0]);
  CHECK(!surefoot_loop_open_bytes(bytes, size - 1, NULL, error, sizeof error) && error[0]);
  bytes[size / 2] ^= 1;
  CHECK(!surefoot_loop_open_bytes(bytes, size, NULL, error, sizeof error) && error[0]);
}

static void bad_states_and_last_resorts(void) {
  SurefootOptions options = surefoot_options_default();
  options.safe = (double[]){0.01, -0.01}, options.safe_length = 2, options.play_out = true;
  SurefootLoop *loop = surefoot_loop_open_with(path_of("rover"), &options, error, sizeof error);
  double state[4] = {0.8, 0.8, 0, 0}, action[2] = {9, 9}, plan[1000];
  size_t variables = surefoot_loop_size(loop, SUREFOOT_PLAN);
  long before = allocator_calls;
  CHECK(before > 0 && variables <= 1000);
  CHECK(surefoot_loop_step(NULL, state, 4, -1, action, 2) == SUREFOOT_ERROR_NULL);
  CHECK(surefoot_loop_step(loop, state, 4, -1, NULL, 2) == SUREFOOT_ERROR_NULL);
  CHECK(surefoot_loop_step(loop, state, 4, -1, action, 1) == SUREFOOT_ERROR_LENGTH && action[0] == 9);
  CHECK(surefoot_loop_step(loop, NULL, 4, -1, action, 2) == SUREFOOT_ERROR_NULL && action[0] == 0.01);
  CHECK(surefoot_loop_step(loop, state, 3, -1, action, 2) == SUREFOOT_ERROR_LENGTH);
  CHECK(surefoot_loop_step(loop, state, SIZE_MAX, -1, action, 2) == SUREFOOT_ERROR_LENGTH);
  CHECK(surefoot_loop_step(loop, (double[]){0.8, NAN, 0, 0}, 4, -1, action, 2) == SUREFOOT_ERROR_NOT_FINITE);
  CHECK(surefoot_loop_step(loop, (double[]){0.4, 0.45, 0, 0}, 4, INT64_MAX, action, 2) == SUREFOOT_SAFE); // in the box
  CHECK(action[1] == -0.01 && surefoot_loop_plan(loop, plan, variables) == SUREFOOT_ERROR_NO_PLAN);

  SurefootAnswer answer;
  for (int step = 0; step < 3; step++) {
    CHECK(surefoot_loop_step(loop, state, 4, SUREFOOT_NO_DEADLINE, action, 2) == SUREFOOT_CERTIFIED);
    CHECK(!surefoot_loop_answer(loop, &answer) && answer.cost > 0 && (answer.proof == SUREFOOT_PROOF_LOOP) == (step > 0));
    move_rover(state, action);
  }
  CHECK(surefoot_loop_plan(loop, plan, variables - 1) == SUREFOOT_ERROR_LENGTH);
  // A plan has five steps, and ends at rest.
  for (int step = 1; step < 5; step++) {
    CHECK(surefoot_loop_step_without_state(loop, action, 2) == SUREFOOT_HELD);
    CHECK(surefoot_loop_plan(loop, plan, variables) == step);
    move_rover(state, action);
  }
  CHECK(hypot(state[2], state[3]) < 1e-6 && surefoot_loop_step_without_state(loop, action, 2) == SUREFOOT_SAFE);
  CHECK(surefoot_loop_step(loop, state, 4, 0, action, 2) == SUREFOOT_WITNESS && !surefoot_loop_reset(loop));
  CHECK(surefoot_loop_step_without_state(loop, action, 2) == SUREFOOT_SAFE && allocator_calls == before);
  surefoot_loop_close(loop);
}

// Each reading is a microsecond later.
static int64_t ticking(void *readings) { return 1000 * ++*(int64_t *)readings; }

static void a_budget_or_an_own_clock_repeats_bit_for_bit(void) {
  static double actions[2][1000][2];
  for (int has_clock = 0; has_clock < 2; has_clock++) {
    int seen[SUREFOOT_SAFE + 1] = {0};
    for (int run = 0; run < 2; run++) {
      int64_t readings = 0;
      SurefootOptions options = surefoot_options_default();
      if (has_clock) options.clock = ticking, options.clock_context = &readings;
      SurefootLoop *loop = surefoot_loop_open_with(path_of("rover"), &options, error, sizeof error);
      double state[4] = {0.9, 0.7, 0, 0};
      long before = allocator_calls;
      for (int step = 0; step < 1000; step++) {
        double *action = actions[run][step];
        int work = step % 7 * (step % 5);
        int status = has_clock ? surefoot_loop_step(loop, state, 4, work, action, 2)
                               : surefoot_loop_step_budget(loop, state, 4, work, action, 2);
        CHECK(status == SUREFOOT_CERTIFIED || status == SUREFOOT_WITNESS);
        CHECK(!(has_clock ? surefoot_loop_prepare(loop, step % 3) : surefoot_loop_prepare_budget(loop, step % 3)));
        seen[status]++;
        move_rover(state, action);
      }
      CHECK(allocator_calls == before && (readings > 1000) == has_clock && hypot(state[0], state[1]) < 0.02);
      surefoot_loop_close(loop);
    }
    CHECK(!memcmp(actions[0], actions[1], sizeof actions[0]) && seen[SUREFOOT_CERTIFIED] && seen[SUREFOOT_WITNESS]);
  }
}

// In a free hall of 10 m, with a wall at x = 6 that only the lidar sees. Returns the last update's result.
static int drive(SurefootLoop *loop, SurefootNavigator *navigator, double *state, int steps) {
  int has_trouble = 0;
  for (int step = 0; step < steps; step++) {
    float ranges[360];
    SurefootScan scan = {ranges, 360, -M_PI, M_PI / 180, 0, 8, {0, 0}, {state[0], state[1], state[2]}};
    for (int beam = 0; beam < 360; beam++) {
      double range = (6 - state[0]) / cos(state[2] + scan.angle_min + beam * scan.angle_increment);
      ranges[beam] = range > 0 && range < 8 ? range : INFINITY;
    }
    CHECK(!surefoot_navigator_observe(navigator, &scan, error, sizeof error));
    has_trouble = surefoot_navigator_update(navigator, state, 5, error, sizeof error);
    long before = allocator_calls;
    double action[2];
    CHECK(!surefoot_loop_brief(loop, navigator) && !surefoot_loop_brief(loop, navigator));
    CHECK(surefoot_loop_step_budget(loop, state, 5, 200, action, 2) >= 0 && allocator_calls == before);
    for (int part = 0; part < 1000; part++) {
      double heading = state[2] + 5e-5 * action[1];
      state[0] += 1e-4 * action[0] * cos(heading), state[1] += 1e-4 * action[0] * sin(heading), state[2] += 1e-4 * action[1];
    }
    CHECK(state[0] + 0.254 * fabs(cos(state[2])) + 0.216 * fabs(sin(state[2])) < 6);
  }
  return has_trouble;
}

static void a_vehicle(void) {
  SurefootLoop *loop = surefoot_loop_open(path_of("vehicle"), error, sizeof error);
  SurefootNavigator *navigator = surefoot_navigator_open(loop, error, sizeof error);
  static int8_t cells[100 * 100];
  double state[5] = {2, 5, 1, 4, 4};
  CHECK(surefoot_navigator_load_map(navigator, "none.yaml", NULL, error, sizeof error) == SUREFOOT_ERROR_INPUT);
  CHECK(strstr(error, "none.yaml") && drive(loop, navigator, state, 3) == 1 && state[0] == 2);
  CHECK(surefoot_navigator_set_map(navigator, cells, 100, 100, NAN, 0, 0, error, sizeof error) == SUREFOOT_ERROR_INPUT);
  CHECK(surefoot_navigator_set_map(navigator, cells, SIZE_MAX, 2, 0.1, 0, 0, NULL, 0) == SUREFOOT_ERROR_LENGTH);
  CHECK(surefoot_navigator_observe(navigator, &(SurefootScan){0}, error, sizeof error) == SUREFOOT_ERROR_INPUT);
  CHECK(!surefoot_navigator_set_map(navigator, cells, 100, 100, 0.1, 0, 0, error, sizeof error));
  CHECK(!surefoot_navigator_face(navigator, 0) && !drive(loop, navigator, state, 60));
  CHECK(hypot(state[0] - 4, state[1] - 4) < 0.1 && fabs(state[2]) < 0.05);
  CHECK(surefoot_navigator_want(navigator, (double[]){NAN, 0}, 2) == SUREFOOT_ERROR_NOT_FINITE);
  // With no states, it brakes from full speed by its limit of 0.4 m/s a step.
  state[0] = 1;
  CHECK(!surefoot_loop_interrupt(loop) && !surefoot_loop_allow_delays(loop, 0, 0.02, 0));
  CHECK(!surefoot_navigator_want(navigator, (double[]){2, 0}, 2) && !drive(loop, navigator, state, 8));
  for (int step = 1; step <= 6; step++) {
    double action[2];
    CHECK(surefoot_loop_step_without_state(loop, action, 2) >= 0 && fabs(action[0] - fmax(2 - 0.4 * step, 0)) < 1e-9);
  }
  CHECK(!drive(loop, navigator, state, 60) && state[0] > 5.5);
  surefoot_loop_close(loop);
  surefoot_navigator_close(navigator);
}

int main(int argc, char **argv) {
  CHECK(argc == 2);
  folder = argv[1];
  opening();
  bad_states_and_last_resorts();
  a_budget_or_an_own_clock_repeats_bit_for_bit();
  a_vehicle();
}
