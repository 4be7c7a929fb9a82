# A teacher's own choice of tasks. Copy this file and change it. All figures are illustrative.
# docs/own-exercises.md explains each key. Give the file in place of a theme:
#   relkit coursework example:teaching/tasks.yml class.csv -o class
title: Redundancy in pumping stations
theme: gl-models # optional: the notebook whose lesson goes with these tasks

exercises:
  # Built-in exercises, by their numbers in the theme's notebook. A theme's name alone takes all.
  - {theme: gl-models, only: [1, 4], points: 2}
  - {theme: h-functions, only: [1]}

  # An exercise of your own, whose answer is arithmetic.
  - title: Pumps in parallel
    numbers: # drawn for each student
      rate: {from: 0.0002, to: 0.0009, step: 0.00005}
      hours: {from: 500, to: 1500, step: 100}
      n: [2, 3] # one of these
      q: 1 - exp(-rate * hours) # worked out from the numbers above
    # After the sign | comes Markdown, with LaTeX as it is. <<name>> stands for a number.
    question: |
      A station has <<n>> pumps, and one that works is enough. Each fails independently, at the
      constant rate $\lambda = <<rate>>$ per hour, and is not repaired. What is the probability
      that the station works for <<hours>> hours? Give four digits.
    answer: 1 - q^n
    within: probability
    hint: First find the probability that one pump fails in that time.
    slips: # optional: what a wrong method gives, and the reply to it
      - gives: (1 - q)^n
        reply: That is the probability that all the pumps work, but one is enough.
      - gives: 1 - q
        reply: That is the reliability of one pump.
    working: |
      One pump fails with probability $q = 1 - e^{-\lambda t} = <<q>>$, so the station works with
      probability $1 - q^{<<n>>} = <<answer>>$.
    points: 2

  # An exercise whose answer is a number of a model's result.
  - title: Two sensors of three
    numbers:
      p: {from: 0.85, to: 0.97, step: 0.005}
    model: # the keys of any model file; or the path of one, such as sensors.yaml
      kind: system
      components: {a: <<p>>, b: <<p>>, c: <<p>>}
      top: a & b | a & c | b & c
    question: |
      Each of three independent sensors works with probability <<p>>. The alarm needs two of them.
      What is the probability that the alarm fails? Give four digits.
    answer: unreliability
    within: probability
    hint: It fails if all three sensors fail, or exactly two.
    working: With $q = <<1 - p>>$, the alarm fails with probability $q^3 + 3pq^2$.

labs:
  # A built-in lab. Here its first part earns 2 points, and the others keep their own.
  # Take away the # before it to set it too.
  # - {theme: gl-models, points: {1: 2}}

  # A lab of your own.
  - title: A cooling line
    numbers:
      pump: {from: 0.80, to: 0.86, step: 0.005}
      filter: {from: 0.90, to: 0.94, step: 0.005}
      valve: {from: 0.985, to: 0.995, step: 0.001}
      pump_price: {from: 400, to: 600, step: 20}
      budget: 2 * pump_price + 450
    model:
      kind: system
      components: {pump: <<pump>>, filter: <<filter>>, valve: <<valve>>}
      top: pump & filter & valve
    story: |
      Water passes a pump, a filter and a valve. The line needs all three, and they fail
      independently. It must work through a season with a probability of at least 0.93.
      The figures are illustrative.

      | Unit | Reliability over a season | Price of one, UAH |
      |---|---|---|
      | `pump` | <<pump>> | <<pump_price>> |
      | `filter` | <<filter>> | 150 |
      | `valve` | <<valve>> | 100 |
    parts:
      - title: The line as it is
        question: What is the reliability of the line? Give four digits.
        answer: reliability
        within: probability
        hint: The units are in series.
        working: Multiply the three reliabilities.
      - title: A perfect pump
        question: What would the line's reliability be if the pump never failed? Give four digits.
        set: {pump: 1} # other values for the model's inputs, in this part alone
        answer: reliability
        within: probability
        hint: Only the filter and the valve can fail now.
        working: It is $<<filter>> \cdot <<valve>>$.
      - kind: design # the keys of a design's file; any design that meets `require` is right
        title: Add spares
        question: |
          Choose how many of each unit work in parallel, from 1 to 3. Every copy is paid for, the
          first one too. Meet the requirement for at most <<budget>> UAH.
        choose:
          pump: {copies: [1, 3], takes: {price: <<pump_price>>}}
          filter: {copies: [1, 3], takes: {price: 150}}
          valve: {copies: [1, 3], takes: {price: 100}}
        minimise: price
        require: [reliability >= 0.93, price <= <<budget>>]
        hint: Start with the unit that fails most often.
        working: Double the weakest unit, work out the reliability again, and repeat.
        points: 4
      - kind: conclusion # answered in words, and marked by the teacher
        title: Conclusion
        question: Which spares did you buy, and why? When would they help less than you found?
        working: A pump and a filter, which fail most often. A common cause would defeat both copies.
