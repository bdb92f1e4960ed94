//! Runs a tape at `N` points at once. It reuses its memory, keeps its constants, and fuses common pairs of operations.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{OVERSTEP, Operation, Tape};

#[derive(Clone, Copy, Debug)]
enum Code {
    Add,
    Subtract,
    Multiply,
    /// `a·b + c`.
    MultiplyAdd,
    Divide,
    /// The sine goes to `to`, and the cosine to `c`.
    SinCos,
    Power,
    Sqrt,
    Exp,
    Log,
    Tanh,
    Atan,
}

/// All but the code are slots.
#[derive(Clone, Copy, Debug)]
struct Instruction {
    code: Code,
    to: u32,
    a: u32,
    b: u32,
    c: u32,
}

#[derive(Clone, Debug)]
pub struct Machine<const N: usize> {
    instructions: Vec<Instruction>,
    /// The first ones are the tape's variables.
    pub slots: Vec<[f64; N]>,
    outputs: Vec<u32>,
}

impl<const N: usize> Machine<N> {
    pub fn new(tape: &Tape, variables: usize) -> Self {
        let operations = &tape.expression.operations;
        let mut readers = vec![0usize; operations.len()];
        operations.iter().flat_map(|operation| operation.operands()).flatten().for_each(|term| readers[term] += 1);
        // An output is read once more at the end, so its slot is never given away.
        tape.outputs.iter().for_each(|&term| readers[term] += 1);
        let fused = fused_products(operations, &readers);
        let mut is_done = vec![false; operations.len()];
        fused.iter().flatten().for_each(|&product| is_done[product] = true);
        let partners = partners(operations);
        let mut machine = Self { instructions: Vec::new(), slots: vec![[0.0; N]; variables], outputs: Vec::new() };
        let (mut slot_of, mut spare) = (vec![0; operations.len()], Vec::new());
        for (term, &operation) in operations.iter().enumerate() {
            let (code, read): (Code, Vec<usize>) = match (operation, fused[term]) {
                _ if is_done[term] => continue,
                (Operation::Variable(index), _) => {
                    slot_of[term] = index as u32;
                    continue;
                }
                (Operation::Constant(value), _) => {
                    slot_of[term] = machine.add_slot(value);
                    continue;
                }
                (Operation::Add(a, b), Some(product)) => {
                    let factors = operations[product].operands().into_iter().flatten();
                    (Code::MultiplyAdd, factors.chain([if a == product { b } else { a }]).collect())
                }
                _ => (code_of(operation), operation.operands().into_iter().flatten().collect()),
            };
            let [a, mut b, mut c] = [0, 1, 2].map(|which| read.get(which).map_or(0, |&term| slot_of[term]));
            for operand in read.into_iter().chain(partners[term].and(operation.operands()[0])) {
                readers[operand] -= 1;
                if readers[operand] == 0 && operations[operand].operands()[0].is_some() {
                    spare.push(slot_of[operand]);
                }
            }
            let mut to = spare.pop().unwrap_or_else(|| machine.add_slot(0.0));
            slot_of[term] = to;
            match operation {
                Operation::Power(_, exponent) => b = machine.add_slot(exponent),
                Operation::Sin(_) | Operation::Cos(_) => {
                    c = spare.pop().unwrap_or_else(|| machine.add_slot(0.0));
                    match partners[term] {
                        Some(partner) => (slot_of[partner], is_done[partner]) = (c, true),
                        None => spare.push(c),
                    }
                    if matches!(operation, Operation::Cos(_)) {
                        (to, c) = (c, to);
                    }
                }
                _ => {}
            }
            machine.instructions.push(Instruction { code, to, a, b, c });
        }
        machine.outputs = tape.outputs.iter().map(|&term| slot_of[term]).collect();
        machine
    }

    fn add_slot(&mut self, value: f64) -> u32 {
        self.slots.push([value; N]);
        self.slots.len() as u32 - 1
    }

    #[inline(always)]
    pub fn output(&self, position: usize) -> &[f64; N] {
        &self.slots[self.outputs[position] as usize]
    }

    /// As [`Expression::evaluate`](surefoot_proof::problem::Expression::evaluate), to the last bit.
    #[inline(always)]
    pub fn run(&mut self) {
        #[inline(always)]
        fn each<const N: usize>(mut a: [f64; N], b: &[f64; N], of: impl Fn(f64, f64) -> f64) -> [f64; N] {
            for lane in 0..N {
                a[lane] = of(a[lane], b[lane]);
            }
            a
        }
        let slots = &mut self.slots[..];
        for &Instruction { code, to, a, b, c } in &self.instructions {
            let (a, b) = (slots[a as usize], &slots[b as usize]);
            slots[to as usize] = match code {
                Code::Add => each(a, b, |a, b| a + b),
                Code::Subtract => each(a, b, |a, b| a - b),
                Code::Multiply => each(a, b, |a, b| a * b),
                Code::MultiplyAdd => each(each(a, b, |a, b| a * b), &slots[c as usize], |a, b| a + b),
                Code::Divide => each(a, b, |a, b| a / b),
                Code::SinCos => {
                    let mut sines = a;
                    for (sine, cosine) in sines.iter_mut().zip(&mut slots[c as usize]) {
                        (*sine, *cosine) = sine.sin_cos();
                    }
                    sines
                }
                Code::Power => each(a, b, |base, exponent| {
                    if exponent.fract() == 0.0 { base } else { rootable(base) }.powf(exponent)
                }),
                Code::Sqrt => a.map(|value| rootable(value).sqrt()),
                Code::Exp => a.map(f64::exp),
                Code::Log => a.map(f64::ln),
                Code::Tanh => a.map(f64::tanh),
                Code::Atan => a.map(f64::atan),
            };
        }
    }
}

impl Machine<1> {
    /// With these of the values for its variables.
    #[inline(never)]
    pub fn run_at(&mut self, arguments: &[usize], values: &[f64]) {
        self.slots.iter_mut().zip(arguments).for_each(|(slot, &index)| *slot = [values[index]]);
        self.run();
    }
}

fn rootable(value: f64) -> f64 {
    if value >= -OVERSTEP { value.max(0.0) } else { value }
}

fn code_of(operation: Operation) -> Code {
    match operation {
        Operation::Constant(_) | Operation::Variable(_) | Operation::Add(..) => Code::Add,
        Operation::Subtract(..) => Code::Subtract,
        Operation::Multiply(..) => Code::Multiply,
        Operation::Divide(..) => Code::Divide,
        Operation::Power(..) => Code::Power,
        Operation::Sqrt(_) => Code::Sqrt,
        Operation::Exp(_) => Code::Exp,
        Operation::Log(_) => Code::Log,
        Operation::Sin(_) | Operation::Cos(_) => Code::SinCos,
        Operation::Tanh(_) => Code::Tanh,
        Operation::Atan(_) => Code::Atan,
    }
}

/// For each sum, a product that nothing else reads.
fn fused_products(operations: &[Operation], readers: &[usize]) -> Vec<Option<usize>> {
    let is_lone_product = |&term: &usize| matches!(operations[term], Operation::Multiply(..)) && readers[term] == 1;
    let fused = |operation: &Operation| match *operation {
        Operation::Add(a, b) => [b, a].into_iter().find(is_lone_product),
        _ => None,
    };
    operations.iter().map(fused).collect()
}

/// For a sine, a later cosine of the same angle, and the other way round.
fn partners(operations: &[Operation]) -> Vec<Option<usize>> {
    let (mut partners, mut waiting) = (vec![None; operations.len()], vec![[None; 2]; operations.len()]);
    for (term, &operation) in operations.iter().enumerate() {
        let (Operation::Sin(angle) | Operation::Cos(angle)) = operation else { continue };
        let kind = usize::from(matches!(operation, Operation::Cos(_)));
        match waiting[angle][1 - kind].take() {
            Some(earlier) => partners[earlier] = Some(term),
            None => waiting[angle][kind] = Some(term),
        }
    }
    partners
}
