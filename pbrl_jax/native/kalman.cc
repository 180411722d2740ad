// The class RobustKalman.
#include "filtering.h"

namespace pbrl {
namespace {

class RobustKalman {
 public:
  explicit RobustKalman(const Lane& lane)
      : taps_(lane.size("weights", 0)),
        size_(vectors_for(taps_)),
        weights_(lane.array<float>("weights", {taps_})),
        stored_covariance_(lane.array<float>("covariance", {taps_, taps_})),
        process_noise_(lane.option<float>("process_noise")),
        noise_scale_(lane.option<float>("noise_scale")),
        prior_(lane.option<float>("prior")),
        threshold_(lane.option<float>("threshold")),
        tail_(lane.option<float>("tail")),
        rounding_(lane.option<float>("rounding")),
        covariance_(padded(stored_covariance_, taps_, taps_)),
        x_(size_),
        gain_(size_),
        drift_(taps_) {}

  void adapt(const Samples& samples) {
    for (int64_t i = 0; i < samples.count; ++i) {
      samples.prediction[i] = dot(weights_, samples.x(i), taps_), samples.exponent[i] = NAN;
      correct(samples.x(i), samples.y[i] - samples.prediction[i]);
    }
  }

  void save() { unpad(covariance_, taps_, taps_, stored_covariance_); }

 private:
  float& variance(int64_t tap) { return numbers(covariance_)[tap * size_ * kWidth + tap]; }

  void correct(const float* x, float error) {
    float trace = 0;
    for (int64_t i = 0; i < taps_; ++i) trace += variance(i), drift_[i] = variance(i) < prior_ ? process_noise_ : 0;
    std::copy_n(x, taps_, numbers(x_));
    dot_rows(covariance_.data(), taps_, x_.data(), size_, numbers(gain_));
    const float noise = std::max(rounding_ * trace * energy_of(x, taps_), noise_scale_ * noise_scale_);
    const float expected = std::max(dot(x, numbers(gain_), taps_), 0.0f) + noise;
    const float surprise = std::max(std::fabs(error) / (threshold_ * std::sqrt(expected)), 1.0f);
    const float precision = std::pow(surprise, -tail_) / expected;
    add_scaled(weights_, precision * error, numbers(gain_), taps_);
    for (Floats& value : gain_) value *= std::sqrt(precision);
    subtract_outer_product();
    for (int64_t i = 0; i < taps_; ++i) variance(i) += drift_[i];
  }

  void subtract_outer_product() {
    const int64_t size = size_;
    const Floats* __restrict half = gain_.data();
    in_groups<4>(taps_, [&](int64_t first, auto count) {
      Floats* __restrict rows = &covariance_[first * size];
      Floats factors[count];
      for (int i = 0; i < count; ++i) factors[i] = splat(numbers(gain_)[first + i]);
      for (int64_t k = 0; k < size; ++k) {
        const Floats term = half[k];
        for (int i = 0; i < count; ++i) rows[i * size + k] -= factors[i] * term;
      }
    });
  }

  const int64_t taps_, size_;
  float *const weights_, *const stored_covariance_;
  const float process_noise_, noise_scale_, prior_, threshold_, tail_, rounding_;
  Row covariance_, x_, gain_;
  std::vector<float> drift_;
};

const Kernel kRobustKalman{"robust_kalman", run_filters<RobustKalman>};

}  // namespace
}  // namespace pbrl
