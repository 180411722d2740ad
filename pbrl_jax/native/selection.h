// filters/frequency/selection.py: choosing among the candidates.
#pragma once

#include "partitions.h"

namespace pbrl {

// The signals of a block: each candidate's error, then the mix's, then the slope of the mix's prediction.
enum { kSteady, kCreeping, kFast, kRestarting, kBank, kCorrected = kBank, kZero, kMix, kSlope, kSignals };

class Selection {
 public:
  explicit Selection(const Lane& lane)
      : stored_(lane.array<float>("memory.losses", {kZero})),
        stored_restarter_(lane.array<float>("memory.restarter.loss")),
        floor_(lane.option<float>("surprise_floor")),
        rounding_(lane.option<float>("rounding")),
        forgetting_(lane.option<float>("loss_forgetting")),
        telling_(lane.option<float>("telling_loss")),
        sharpness_(lane.option<float>("sharpness")),
        copy_loss_(lane.option<float>("copy_loss")),
        zero_loss_(lane.option<float>("zero_loss")),
        restart_loss_(lane.option<float>("restart_loss")),
        tail_loss_(lane.option<float>("tail_loss")) {
    for (int k = 0; k <= kZero; ++k) losses[k] = stored(k);
    update_shares();
  }

  void save() {
    for (int k = 0; k <= kZero; ++k) stored(k) = losses[k];
  }

  void error_scale(const Numbers& error_power, const Numbers& fast_expected, Numbers& scale) const {
    const float floor = floor_ * mean(error_power) + rounding_ * mean(fast_expected) + kTiny;
    for (size_t f = 0; f < scale.size(); ++f) scale[f] = error_power[f] + floor;
  }

  void judge(const std::vector<Spectrum>& errors, const Numbers& scale) {
    float latest[kZero + 1];
    for (int k = 0; k <= kZero; ++k) latest[k] = loss_of(errors[k], scale);
    const auto [best, worst] = std::minmax_element(latest, latest + kZero + 1);
    const float memory = 1 - forgetting_ * std::min((*worst - *best) / telling_, 1.0f);
    if (losses[kRestarting] > 0) latest[kRestarting] += (1 - memory) * restart_loss_;
    leader = 0;
    for (int k = 0; k <= kZero; ++k) {
      losses[k] = memory * losses[k] + latest[k];
      if (k != kCorrected && losses[k] < losses[leader]) leader = k;
    }
    const float least = losses[leader];
    for (int k = 0; k <= kZero; ++k) losses[k] -= least;
    const float correction = std::clamp(losses[kCorrected] - losses[kSteady], -tail_loss_, tail_loss_);
    for (int k = 0; k < kRestarting; ++k)
      if ((copies[k] = losses[k] > copy_loss_)) losses[k] = copy_loss_ / 2;
    losses[kCorrected] = losses[kSteady] + correction, copies[kSteady] &= leader != kZero;
    losses[kZero] = std::min(losses[kZero], zero_loss_);
  }

  // Never inlined, so that a call which starts here rounds as one that passes through.
  __attribute__((noinline)) void update_shares() {
    const float least = *std::min_element(losses, losses + kZero + 1);
    float total = 0;
    for (int k = 0; k <= kZero; ++k) total += shares[k] = std::exp(sharpness_ * (least - losses[k]));
    for (float& share : shares) share /= total;
  }

  float losses[kZero + 1], shares[kZero + 1];
  bool copies[kRestarting] = {};
  int leader = 0;

 private:
  // The bins are whole vectors and one more.
  static float loss_of(const Spectrum& error, const Numbers& scale) {
    const size_t last = scale.size() - 1;
    Floats total{};
    for (size_t f = 0; f < last; f += kWidth)
      total += log(1.0f + at_most(power({load(&error.re[f]), load(&error.im[f])}) / load(&scale[f]), kHuge));
    return sum(total) + std::log1p(std::min(error.power(last) / scale[last], kHuge));
  }

  float& stored(int k) { return k == kRestarting ? *stored_restarter_ : stored_[k - (k > kRestarting)]; }

  float *const stored_, *const stored_restarter_;
  const float floor_, rounding_, forgetting_, telling_, sharpness_, copy_loss_, zero_loss_, restart_loss_, tail_loss_;
};

}  // namespace pbrl
