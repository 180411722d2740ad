// The classes Rls, Rlm and RlpCombination.
#include "inverse.h"

namespace pbrl {
namespace {

// A set of weights with its inverse: the record RlsState.
class Recursion {
 public:
  Recursion(const Lane& lane, const std::string& path, const char* forgetting)
      : taps(lane.size("weights", 0)),
        weights(lane.array<float>(path + "weights", {taps})),
        inverse_(lane, path + "inverse.", lane.option<float>(forgetting)) {}

  // Returns the prediction. `importance` is a function of its error.
  template <class Importance>
  float adapt(const float* x, float y, Importance& importance) {
    const float prediction = dot(weights, x, taps);
    inverse_.absorb(x, importance(y - prediction), y - prediction, weights);
    return prediction;
  }

  void save() { inverse_.save(); }

  const int64_t taps;
  float* const weights;

 private:
  Inverse inverse_;
};

struct Unweighted {
  explicit Unweighted(const Lane&) {}
  float operator()(float) { return 1; }
};

// Hampel's weight of an error, against the class RunningMedian.
class Hampel {
 public:
  explicit Hampel(const Lane& lane)
      : window_(lane.size("spread.sizes", 0)),
        sizes_(lane.array<float>("spread.sizes", {window_})),
        median_(*lane.array<float>("spread.median")),
        clock_(*lane.array<int32_t>("clock")),
        smoothing_(lane.option<float>("smoothing")),
        limit_(lane.option<float>("threshold") * lane.option<float>("sigma_per_median")),
        flat_from_(lane.option<float>("flat_from")),
        falling_from_(lane.option<float>("falling_from")) {
    require(clock_ >= 0, "clock", "is negative");
  }

  float operator()(float error) {
    sizes_[clock_ % window_] = std::fabs(error);
    const float keep = clock_ < window_ ? 0 : smoothing_;
    median_ = keep * median_ + (1 - keep) * lower_median(sizes_, window_);
    clock_ = tick(clock_);
    const float size = std::fabs(error) / std::max(limit_ * median_, kTiny);
    return flat_from_ / std::max(size, flat_from_) * std::clamp((1 - size) / (1 - falling_from_), 0.0f, 1.0f);
  }

 private:
  const int64_t window_;
  float *const sizes_, &median_;
  int32_t& clock_;
  const float smoothing_, limit_, flat_from_, falling_from_;
};

template <class Importance>
class Weighted {
 public:
  explicit Weighted(const Lane& lane) : recursion_(lane, "", "forgetting"), importance_(lane) {}

  void adapt(const Samples& samples) {
    for (int64_t i = 0; i < samples.count; ++i)
      samples.prediction[i] = recursion_.adapt(samples.x(i), samples.y[i], importance_), samples.exponent[i] = NAN;
  }

  void save() { recursion_.save(); }

 private:
  Recursion recursion_;
  Importance importance_;
};

class Combination {
 public:
  explicit Combination(const Lane& lane)
      : fast_(lane, "fast.", "fast_forgetting"),
        slow_(lane, "slow.", "slow_forgetting"),
        weights_(lane.array<float>("weights", {fast_.taps})),
        logit_(*lane.array<float>("logit")),
        disagreement_(*lane.array<float>("disagreement")),
        p_(lane.option<float>("p")),
        error_floor_(lane.option<float>("error_floor")),
        mixing_step_(lane.option<float>("mixing_step")),
        smoothing_(lane.option<float>("smoothing")),
        logit_limit_(lane.option<float>("logit_limit")),
        difference_(fast_.taps) {
    subtract();
  }

  void adapt(const Samples& samples) {
    const auto importance = [&](float error) { return std::pow(std::max(std::fabs(error), error_floor_), p_ - 2); };
    for (int64_t i = 0; i < samples.count; ++i) {
      samples.prediction[i] = dot(weights_, samples.x(i), fast_.taps), samples.exponent[i] = p_;
      move_logit(samples.y[i] - samples.prediction[i], dot(difference_.data(), samples.x(i), fast_.taps));
      for (Recursion* part : {&fast_, &slow_}) part->adapt(samples.x(i), samples.y[i], importance);
      subtract();
      std::copy_n(slow_.weights, slow_.taps, weights_);
      add_scaled(weights_, fast_share(), difference_.data(), fast_.taps);
    }
  }

  void save() { fast_.save(), slow_.save(); }

 private:
  static float power(float value, float p) { return std::min(std::pow(floored_size(value), p), 1 / kTiny); }
  float fast_share() const { return 1 / (1 + std::exp(-logit_)); }

  void subtract() {
    for (int64_t i = 0; i < fast_.taps; ++i) difference_[i] = fast_.weights[i] - slow_.weights[i];
  }

  void move_logit(float error, float gap) {
    disagreement_ = smoothing_ * disagreement_ + (1 - smoothing_) * power(gap, p_);
    const float share = fast_share(), slope = sign(error) * power(error, p_ - 1) * share * (1 - share);
    logit_ = std::clamp(logit_ + mixing_step_ * (slope * (gap / (disagreement_ + kTiny))), -logit_limit_, logit_limit_);
  }

  Recursion fast_, slow_;
  float *const weights_, &logit_, &disagreement_;
  const float p_, error_floor_, mixing_step_, smoothing_, logit_limit_;
  std::vector<float> difference_;  // of the two sets of weights
};

const Kernel kRls{"rls", run_filters<Weighted<Unweighted>>};
const Kernel kRlm{"rlm", run_filters<Weighted<Hampel>>};
const Kernel kRlpCombination{"rlp_combination", run_filters<Combination>};

}  // namespace
}  // namespace pbrl
