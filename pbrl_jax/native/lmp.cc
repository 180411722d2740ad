// LMP with a fixed exponent: the class Lmp.
#include "filtering.h"

namespace pbrl {
namespace {

class Lmp {
 public:
  explicit Lmp(const Lane& lane)
      : taps_(lane.size("weights", 0)),
        weights_(lane.array<float>("weights", {taps_})),
        clock_(*lane.array<int32_t>("clock")),
        p_(lane.option<float>("p")),
        step_size_(lane.option<float>("step_size")),
        keep_(1 - lane.option<float>("leakage")) {}

  void adapt(const Samples& samples) {
    for (int64_t i = 0; i < samples.count; ++i) {
      const float prediction = dot(weights_, samples.x(i), taps_);
      add_scaled(weights_, lmp_coefficient(samples.y[i] - prediction, p_, step_size_), samples.x(i), taps_, keep_);
      samples.prediction[i] = prediction, samples.exponent[i] = p_;
      clock_ = tick(clock_);
    }
  }

  void save() {}

 private:
  const int64_t taps_;
  float* const weights_;
  int32_t& clock_;
  const float p_, step_size_, keep_;
};

const Kernel kLmp{"lmp", run_filters<Lmp>};

}  // namespace
}  // namespace pbrl
