// Surefoot for C++17. These classes own their handles. surefoot.h says what each call does, and from which thread.
// Only the constructors throw. For any call that is not here, `get()` gives the handle.
#ifndef SUREFOOT_HPP
#define SUREFOOT_HPP

#include <chrono>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "surefoot.h"

namespace surefoot {
namespace detail {
template <auto close> struct Closer {
  template <class Handle> void operator()(Handle *handle) const noexcept { close(handle); }
};

template <class Open> auto opened(Open open) {
  char error[1024];
  auto *handle = open(error, sizeof error);
  if (!handle) throw std::runtime_error(error);
  return handle;
}
} // namespace detail

class Loop {
public:
  explicit Loop(const std::string &path, const SurefootOptions &options = surefoot_options_default())
      : handle_(detail::opened(
            [&](char *error, size_t size) { return surefoot_loop_open_with(path.c_str(), &options, error, size); })) {}

  Loop(const uint8_t *bytes, size_t length, const SurefootOptions &options = surefoot_options_default())
      : handle_(detail::opened(
            [&](char *error, size_t size) { return surefoot_loop_open_bytes(bytes, length, &options, error, size); })) {}

  // A state and an action are arrays or vectors of doubles.
  template <class State, class Action>
  [[nodiscard]] int step(const State &state, std::chrono::microseconds deadline, Action &action) noexcept {
    // A time that has already passed must not read as no deadline.
    const auto time = deadline.count() < 0 ? 0 : deadline.count();
    return surefoot_loop_step(get(), std::data(state), std::size(state), time, std::data(action), std::size(action));
  }

  template <class Action> [[nodiscard]] int step_without_state(Action &action) noexcept {
    return surefoot_loop_step_without_state(get(), std::data(action), std::size(action));
  }

  int prepare(std::chrono::microseconds time) noexcept {
    return surefoot_loop_prepare(get(), time.count() < 0 ? 0 : time.count());
  }

  int interrupt() noexcept { return surefoot_loop_interrupt(get()); }
  int reset() noexcept { return surefoot_loop_reset(get()); }

  SurefootAnswer answer() noexcept {
    SurefootAnswer answer{SUREFOOT_ERROR_NULL, SUREFOOT_PROOF_NONE, 0, 0};
    surefoot_loop_answer(get(), &answer);
    return answer;
  }

  bool is_proved() const noexcept { return surefoot_loop_is_proved(get()); }

  // Of SUREFOOT_STATE, SUREFOOT_ACTION or SUREFOOT_PLAN. This allocates.
  std::vector<std::string> names(int kind) const {
    std::vector<std::string> names;
    while (const char *name = surefoot_loop_name(get(), kind, names.size())) names.emplace_back(name);
    return names;
  }

  SurefootLoop *get() const noexcept { return handle_.get(); }

private:
  std::unique_ptr<SurefootLoop, detail::Closer<surefoot_loop_close>> handle_;
};

class Navigator {
public:
  explicit Navigator(const Loop &loop)
      : handle_(detail::opened([&](char *error, size_t size) { return surefoot_navigator_open(loop.get(), error, size); })) {}

  SurefootNavigator *get() const noexcept { return handle_.get(); }

private:
  std::unique_ptr<SurefootNavigator, detail::Closer<surefoot_navigator_close>> handle_;
};
} // namespace surefoot

#endif
