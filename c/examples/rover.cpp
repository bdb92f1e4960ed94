// Drives the rover of config/rover.toml to its goal, and prints each state with its action. CMakeLists.txt builds it.
#include <array>
#include <cmath>
#include <iostream>
#include <surefoot.hpp>

using namespace std::chrono_literals;

int main(int argc, char **argv) try {
  surefoot::Loop loop(argc > 1 ? argv[1] : "rover.tree");
  const double dt = 0.2;
  std::array<double, 4> state{0.8, 0.8, 0, 0};
  std::array<double, 2> action{};
  for (const auto &name : loop.names(SUREFOOT_STATE)) std::cout << name << ',';
  std::cout << "ax,ay\n";
  std::cout.precision(17);
  for (int step = 0; step < 400 && loop.step(state, 100ms, action) >= 0; step++) {
    for (double value : state) std::cout << value << ',';
    std::cout << action[0] << ',' << action[1] << '\n';
    for (int axis : {0, 1}) {
      state[axis] += dt * state[2 + axis];
      state[2 + axis] += dt * action[axis];
    }
    if (std::hypot(state[0], state[1]) <= 0.02) return 0;
  }
  return 1;
} catch (const std::exception &error) {
  std::cerr << error.what() << '\n';
  return 2;
}
