// pbrl-lookahead with no discount: the classes LookaheadLmp and EveryActionAgent.
#include "windowed.h"

namespace pbrl {
namespace {

constexpr float kLowestError = -2.0f, kHighestError = 3.5f, kFarthest = 3e4f;
constexpr int kSafeFactors = 4;  // each is below 1e9

// r^2 + 1. The comparison also absorbs the NaN of an overflowed difference.
Floats bounded_square(Floats residual) {
  const Floats square = residual * residual + 1.0f;
  return square < kFarthest * kFarthest ? square : splat(kFarthest * kFarthest);
}

class Lookahead {
 public:
  static constexpr bool kReadsOverlaps = true;

  explicit Lookahead(const Lane& lane)
      : exponents_(lane.options("actions")),
        actions_(exponents_.size()),
        features_(lane.size("policy.agent.q", 1)),
        size_(vectors_for(features_)),
        learned_(lane.option<int32_t>("learned")),
        warm_up_(lane.option<int32_t>("warm_up")),
        loss_scale_(lane.option<float>("loss_scale")),
        relaxation_(lane.option<float>("relaxation")),
        loss_cap_(lane.option<float>("loss_cap")),
        veto_(lane.option<float>("veto")),
        clock_(*lane.array<int32_t>("policy.agent.clock")),
        last_action_(*lane.array<int32_t>("policy.last_action")),
        stored_q_(lane.array<float>("policy.agent.q", {actions_, features_})),
        q_(padded(stored_q_, actions_, features_)),
        frequencies_(padded(lane.array<float>("policy.agent.features.frequencies", {2, features_}), 2, features_)),
        phases_(padded(lane.array<float>("policy.agent.features.phases", {features_}), 1, features_)),
        padded_exponents_(padded(exponents_.data(), 1, actions_)),
        steps_(vectors_for(actions_)),
        amplitudes_(size_),
        phi_(size_),
        before_(vectors_for(lane.size("past_y", 0)) + kSafeFactors),
        overlaps_(before_.size()),
        losses_(actions_),
        values_(actions_),
        allowed_(actions_) {
    std::fill_n(numbers(amplitudes_), features_, std::sqrt(2.0 / features_));
  }

  float choose(const View& view) {
    const float level = view.mean_log10_square();
    look_ahead(view, level);
    const float error = std::min(std::max(log10_square(view.error) - level, kLowestError), kHighestError);
    const int action = learned_ ? act_and_learn(error, level / 2) : greedy(losses_.data(), actions_);
    last_action_ = view.clock < warm_up_ ? 0 : action;
    return exponents_[last_action_];
  }

  void save() { unpad(q_, actions_, features_, stored_q_); }

 private:
  // Each action's loss: how it would change the mean log of the window's squared residuals.
  void look_ahead(const View& view, float level) {
    const float unit = std::exp(-level / (2 * kLog10E));
    const int64_t whole = view.seen / kWidth, size = (whole / kSafeFactors + 1) * kSafeFactors;
    Floats* __restrict before = before_.data(), * __restrict overlaps = overlaps_.data();
    for (int64_t j = 0; j <= whole; ++j)
      before[j] = load(view.residuals + j * kWidth) * unit, overlaps[j] = load(view.overlaps + j * kWidth);
    for (int64_t j = whole; j < size; ++j) {
      const Ints inside = view.inside(j * kWidth);
      before[j] = inside ? before[j] : Floats{}, overlaps[j] = inside ? overlaps[j] : Floats{};
    }
    const Product unmoved = product(size, [&](int64_t j) { return before[j]; });
    compute_steps(view);
    for (int a = 0; a < actions_; ++a) {
      const float step = numbers(steps_)[a] * unit;
      const auto after = [&](int64_t j) { return before[j] - step * overlaps[j]; };
      // Zero times a step that is not finite would count the padding too.
      const auto masked = [&](int64_t j) { return view.inside(j * kWidth) ? after(j) : Floats{}; };
      const Product moved = std::isfinite(step) ? product(size, after) : product(size, masked);
      losses_[a] = loss_scale_ * view.mean_of(moved.log10_over(unmoved));
    }
  }

  // `lmp_coefficient` for all actions at once.
  void compute_steps(const View& view) {
    const float log_size = std::log(floored_size(view.error)), scale = sign(view.error) * view.step_size;
    for (size_t k = 0; k < steps_.size(); ++k)
      steps_[k] = exp((padded_exponents_[k] - 1.0f) * log_size) * padded_exponents_[k] * scale;
  }

  template <class Residuals>
  static Product product(int64_t size, Residuals residuals) {
    Product total;
    for (int64_t j = 0; j < size; j += kSafeFactors)
      total.multiply((bounded_square(residuals(j)) * bounded_square(residuals(j + 1))) *
                     (bounded_square(residuals(j + 2)) * bounded_square(residuals(j + 3))));
    return total;
  }

  int act_and_learn(float error, float level) {
    Floats norm{};
    in_groups<4>(size_, [&](int64_t start, auto count) {
      Floats waves[count];
      for (int64_t i = 0, k = start; i < count; ++i, ++k)
        waves[i] = phases_[k] + error * frequencies_[k] + level * frequencies_[size_ + k];
      cos_turns(waves);
      for (int64_t i = 0, k = start; i < count; ++i, ++k)
        phi_[k] = amplitudes_[k] * waves[i], norm += phi_[k] * phi_[k];
    });
    dot_rows(q_.data(), actions_, phi_.data(), size_, values_.data());
    const float lowest = losses_[greedy(losses_.data(), actions_)], squared_norm = sum(norm);
    const float rate = relaxation_ / actions_ / (squared_norm > 0 ? squared_norm : 1);
    for (int a = 0; a < actions_; ++a) {
      allowed_[a] = losses_[a] < veto_ || losses_[a] == lowest ? values_[a] : INFINITY;
      const float step = rate * (values_[a] - std::min(losses_[a], loss_cap_));
      for (int64_t k = 0; k < size_; ++k) q_[a * size_ + k] -= step * phi_[k];
    }
    clock_ = tick(clock_);
    return greedy(allowed_.data(), actions_);
  }

  const std::vector<float> exponents_;
  const int actions_;
  const int64_t features_, size_;
  const int32_t learned_, warm_up_;
  const float loss_scale_, relaxation_, loss_cap_, veto_;
  int32_t &clock_, &last_action_;
  float* const stored_q_;
  Row q_, frequencies_, phases_, padded_exponents_, steps_, amplitudes_, phi_, before_, overlaps_;
  std::vector<float> losses_, values_, allowed_;
};

const Kernel kLookahead{"lookahead", run_filters<Windowed<Lookahead>>};

}  // namespace
}  // namespace pbrl
