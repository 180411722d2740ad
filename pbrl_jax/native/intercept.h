// A constant term for any filter: the class Centred.
#pragma once

#include "filtering.h"

namespace pbrl {

template <class Number>
class Centred final : public Method<Number> {
  static constexpr int kParts = sizeof(Number) / sizeof(float), kWindow = 15;

 public:
  Centred(const Lane& lane, std::unique_ptr<Method<Number>> method)
      : taps_(lane.size("inner.weights", 0)),
        memory_(lane.option<float>("means_memory")),
        outlier_(lane.option<float>("means_outlier")),
        mean_x_(parts(lane.array<Number>("means.x", {taps_}))),
        mean_y_(*lane.array<Number>("means.y")),
        count_(*lane.array<float>("means.count")),
        first_outputs_(lane.array<Number>("means.first_outputs", {kWindow})),
        stored_sizes_(lane.array<Number>("means.error_sizes", {kWindow})),
        method_(std::move(method)),
        weights_(method_->weights()),
        centred_(taps_),
        scaled_(taps_) {
    require(count_ >= 0, "means.count", "is negative");
    for (int part = 0; part < kParts; ++part) {
      for (int age = 0; age < kWindow; ++age) sizes_[part][kWindow - 1 - age] = parts(stored_sizes_ + age)[part];
      sizes_[part][kWindow] = INFINITY;
    }
    set_count(std::min(count_ + 1, memory_));
  }

  void adapt(const SamplesOf<Number>& samples) override {
    for (int64_t i = 0; i < samples.count; ++i) {
      samples.prediction[i] = predict(samples.x(i));
      add_scaled(parts(scaled_.data()), scale_, parts(centred_.data()), kParts * taps_, 0);
      Number y = scale_ * (samples.y[i] - mean_y_), unused;
      method_->adapt({scaled_.data(), &y, 0, 1, &unused, samples.exponent + i});
      update_means(samples.y[i], next_count_);
    }
  }

  // It leaves x less its mean in `centred_`.
  Number predict(const Number* x) override {
    const float* __restrict from = reinterpret_cast<const float*>(x), * __restrict mean = mean_x_;
    float* __restrict to = parts(centred_.data());
    for (int64_t k = 0; k < kParts * taps_; ++k) to[k] = from[k] - mean[k];
    return mean_y_ + explained();
  }

  const Number* weights() const override { return method_->weights(); }

  void save() override {
    for (int part = 0; part < kParts; ++part)
      for (int age = 0; age < kWindow; ++age)
        parts(stored_sizes_ + age)[part] = sizes_[part][wrap(oldest_ - 1 - age, kWindow)];
    method_->save();
  }

 private:
  static float* parts(Number* numbers) { return reinterpret_cast<float*>(numbers); }

  // With few taps, a virtual call costs more than the product.
  Number explained() {
    if constexpr (kParts == 1) return dot(weights_, centred_.data(), taps_);
    return method_->predict(centred_.data());
  }

  void set_count(float next) { next_count_ = next, step_ = 1 / next, scale_ = std::sqrt(1 - step_); }

  void update_means(Number y, float count) {
    Number explained = this->explained(), error = y - mean_y_ - explained;
    if (count_ < kWindow) first_outputs_[int(count_)] = y;
    for (int part = 0; part < kParts; ++part) {
      float &mean = parts(&mean_y_)[part], own = parts(&error)[part];
      mean = count <= kWindow ? near_the_median(mean + (parts(&y)[part] - mean) / count, part, count)
                              : mean + (parts(&explained)[part] + clipped(own, part)) / count;
      sizes_[part][oldest_] = std::fabs(own);
    }
    oldest_ = oldest_ + 1 == kWindow ? 0 : oldest_ + 1, count_ = count;
    add_scaled(mean_x_, step_, parts(centred_.data()), kParts * taps_);
    if (count < memory_) set_count(std::min(count + 1, memory_));
  }

  // Few errors pass the limit, and a count shows that without finding the median.
  float clipped(float error, int part) {
    Floats below{};
    for (int i = 0; i < kWindow; i += kWidth)
      below += outlier_ * load(sizes_[part] + i) < std::fabs(error) ? splat(1) : Floats{};
    if (2 * sum(below) < kWindow) return error;
    return std::copysign(outlier_ * lower_median(sizes_[part], kWindow), error);
  }

  float near_the_median(float mean, int part, float count) {
    const auto of_the_first = [&](auto value) {
      return median([&](int i) {
        return i < count ? value(parts(first_outputs_ + i)[part]) : i % 2 ? -INFINITY : INFINITY;
      });
    };
    const float centre = of_the_first([](float y) { return y; });
    const float spread = of_the_first([&](float y) { return std::fabs(y - centre); });
    return count > 2 && std::fabs(mean - centre) > outlier_ * std::pow(kWindow / count, 3.0f) * spread ? centre : mean;
  }

  template <class Value>
  static float median(Value value) {
    float values[kWindow];
    for (int i = 0; i < kWindow; ++i) values[i] = value(i);
    return lower_median(values, kWindow);
  }

  const int64_t taps_;
  const float memory_, outlier_;
  float* const mean_x_;
  Number& mean_y_;
  float& count_;
  Number *const first_outputs_, *const stored_sizes_;
  const std::unique_ptr<Method<Number>> method_;
  const Number* const weights_;
  std::vector<Number> centred_, scaled_;
  float sizes_[kParts][kWindow + 1];  // rings, each padded to whole vectors
  float next_count_, step_, scale_;
  int oldest_ = 0;
};

}  // namespace pbrl
